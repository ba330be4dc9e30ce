"""Split a URL that a person has typed, and mask its password for messages."""

import ipaddress
import re
from contextlib import suppress
from typing import NamedTuple

_SCHEME = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)
_PARTS = re.compile(r"([a-z][a-z0-9+.-]+:/+|)(.*)", re.IGNORECASE | re.DOTALL)
_HOST_AND_PORT = re.compile(r"(\[[^]]*]|[\w.-]+)(:\d*)?")
# An @ after the start of a query belongs to a field, as in a relay's ?src=rtsp://a:b@c.
_QUERY = re.compile(r"/.*\?\w+=")
_USUAL_PORTS = {":80", ":322", ":443", ":554", ":8080", ":8554"}
# Cameras take passwords in fields of any name, as in "?psw=a" or "/user=a_password=b_channel=1".
# So every field is masked, but those that are known only to choose a stream.
_STREAM_FIELDS = "action|cam|camera|channel|fps|id|profile|resolution|src|stream|subtype"
_LOGIN_WORDS = "account|auth|key|login|mail|pass|psw|pwd|token|user|usr"
_HARMLESS = re.compile(rf"({_STREAM_FIELDS})=[\w.-]*", re.IGNORECASE)
_LOGIN_FIELD = re.compile(rf"\w*({_LOGIN_WORDS})\w*=", re.IGNORECASE)


class Parts(NamedTuple):
    """A URL's `scheme` with its slashes, its `login` as USER:PASSWORD, and the `rest` from its host on.

    If it `is_ambiguous`, the login may in truth end at an earlier @, or there may be none.
    """

    scheme: str
    login: str
    rest: str
    is_ambiguous: bool = False


def is_url(text: str) -> bool:
    """Whether a text begins with a URL's scheme, and so is not a path."""
    return bool(_SCHEME.match(text.strip()))


def without_secrets(url: str) -> str:
    """Drop the user and the password, and mask whatever else may be one. The URL may be mistyped."""
    scheme, _, rest, is_ambiguous = split(url)
    if is_ambiguous and "=" in url.rpartition("@")[0]:  # What follows the @ may be a field's tail.
        return f"{scheme}***"
    shown = re.sub(r"(?s).*@", "***@", _with_fields_masked(rest))
    return f"{scheme}***@{shown}" if is_ambiguous else scheme + shown


def _with_fields_masked(text: str) -> str:
    """Mask the values of query fields. A password may hold an &, so later unknown fields are dropped."""
    shown, has_masked = list[str](), False
    for piece in text.split("&"):
        field = re.search(r"([\w.-]*=).*", piece, re.DOTALL)
        if has_masked and not (_HARMLESS.fullmatch(piece) or _LOGIN_FIELD.match(piece)):
            continue
        if field and not _HARMLESS.fullmatch(field[0]):
            piece, has_masked = f"{piece[: field.end(1)]}***", True
        shown.append(piece)
    return "&".join(shown)


def split(url: str) -> Parts:
    """Split a URL, in whose password people escape no @, / or ?.

    The usual reading ends the login at the last @ before the first / or ?. If another @ follows,
    the password may run on to that one, and the usual host would then be a piece of it.
    """
    [(scheme, text), *_] = _PARTS.findall(url.strip())
    authority = _authority(text)
    login, at, host = authority.rpartition("@")
    usual = Parts(scheme, login, text.removeprefix(login + at))
    before, _, after = text.rpartition("@")
    if len(before) < len(authority) or ":" not in authority:  # There is no other reading.
        return usual
    if not (place := _HOST_AND_PORT.fullmatch(host)):
        return Parts(scheme, before, after)
    other = _HOST_AND_PORT.fullmatch(_authority(after))
    if other is None or _is_address(place[1]) or _QUERY.search(before, len(authority)):
        return usual
    if _is_address(other[1]):
        return Parts(scheme, before, after)
    if place[2] in _USUAL_PORTS or _LOGIN_FIELD.search(before, len(authority)):
        return usual
    return Parts(scheme, before, after, is_ambiguous=True)


def _authority(text: str) -> str:
    return re.split(r"[/?]", text)[0]


def _is_address(host: str) -> bool:
    with suppress(ValueError):
        return host == "localhost" or host.startswith("[") or bool(ipaddress.ip_address(host))
    return False
