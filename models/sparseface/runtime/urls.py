"""Handle a URL that a person has typed, password and all."""

import re
from urllib.parse import quote

_SCHEME = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)
_PARTS = re.compile(r"([a-z][a-z0-9+.-]+:/+|)(.*)", re.IGNORECASE | re.DOTALL)
_HOST_AND_PORT = re.compile(r"(\[[^]]*]|[\w.-]+)(:\d*)?")
# Cameras take passwords in fields of any name, as in "?psw=a" or "/user=a_password=b_channel=1".
# So every field is masked, but those that are known only to choose a stream.
_FIELD = re.compile(r"([\w.-]*=)([^&]*)")
_HARMLESS = re.compile(
    r"(action|cam|camera|channel|fps|id|profile|resolution|src|stream|subtype)=[\w.-]*",
    re.IGNORECASE,
)


def is_url(text: str) -> bool:
    """Whether this begins with a scheme, and so is no path."""
    return bool(_SCHEME.match(text.strip()))


def without_secrets(url: str) -> str:
    """Drop the user and the password, and mask whatever else may be one. The URL may be mistyped."""
    scheme, _, rest = _split(url)
    rest = _FIELD.sub(
        lambda field: field[0] if _HARMLESS.fullmatch(field[0]) else f"{field[1]}***", rest
    )
    return scheme + re.sub(r"(?s).*@", "***@", rest)


def normalised(url: str) -> str:
    """Put the scheme in lower case, and escape whatever would end the user or the password early."""
    scheme, credentials, rest = _split(url)
    return scheme.lower() + (f"{quote(credentials, ':%')}@" if credentials else "") + rest


def _split(url: str) -> tuple[str, str, str]:
    """Split a URL into its scheme, its user and password, and the rest.

    People do not escape a / or a ? in a password. So where the usual reading gives no host, the
    password is taken to run to the last @.
    """
    [(scheme, rest), *_] = _PARTS.findall(url.strip())
    credentials, at, host = re.split(r"[/?]", rest)[0].rpartition("@")
    if not _HOST_AND_PORT.fullmatch(host):
        credentials, at, _ = rest.rpartition("@")
    return scheme, credentials, rest.removeprefix(credentials + at)
