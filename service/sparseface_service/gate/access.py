"""Decide who may call the server, from the headers alone, before any of the body is read."""

import hashlib
import hmac
import ipaddress
from contextlib import suppress
from fnmatch import fnmatchcase
from urllib.parse import urlsplit

from pydantic import SecretStr
from starlette.datastructures import Headers
from starlette.types import Scope

from sparseface import AccessError, InvalidArgumentError
from sparseface._internal import network
from sparseface_service.gate.needs import Need
from sparseface_service.settings import Settings

FRESH_SECONDS = 0.02
"""A request that has taken longer than this has its key checked again."""


def check_exposure(host: str, settings: Settings, *, no_auth: bool) -> None:
    """Refuse to offer people's faces to a network with no key, unless told to."""
    if not (settings.has_key or no_auth or network.is_loopback(host)):
        raise InvalidArgumentError(
            f"anyone who can reach {host} could read and change the gallery. Set SPARSEFACE_API_KEY "
            "(for a container, add: -e SPARSEFACE_API_KEY=<a long secret>), or pass --no-auth",
            "no_key",
        )


def keys_in_headers(scope: Scope) -> list[bytes]:
    """Return the keys that a request has in its X-API-Key and Authorization headers."""
    headers = Headers(scope=scope)
    scheme, _, token = headers.get("authorization", "").partition(" ")
    keys = headers.get("x-api-key", ""), token.strip() if scheme.lower() == "bearer" else ""
    return [key.encode("latin-1") for key in keys if key]


def _digest(key: bytes) -> bytes:
    """Hash a key for comparison, so that not even its length shows in the time taken."""
    return hashlib.sha256(key).digest()


class Access:
    """Checks each request's host, origin and key against one server's settings."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def check(self, scope: Scope, need: Need, keys: list[bytes]) -> None:
        """Check a request against the server's own keys, as `Host.check` says."""
        if not need.is_probe:
            self.check_place(scope)
            if need.key:
                note_rights(scope, keys, self.may_write(keys))

    def check_place(self, scope: Scope) -> None:
        """Raise `AccessError` if the request's host or origin is not allowed."""
        headers = Headers(scope=scope)
        if self._settings.allowed_hosts or not self._settings.has_key:
            self._check_host(headers.get("host", ""), (scope.get("server") or [""])[0])
        if not self._settings.has_key:
            self._check_origin(headers)

    def _check_host(self, header: str, own_address: str) -> None:
        """Refuse an unknown Host. A web page could point its own name here (DNS rebinding)."""
        with suppress(ValueError):
            host = urlsplit(f"//{header}").hostname or ""
            if network.is_loopback(host) or any(
                fnmatchcase(host, each.lower()) for each in self._settings.allowed_hosts
            ):
                return
            # A bare address cannot be rebound, and is how a container is usually reached.
            if ipaddress.ip_address(host).is_unspecified or not network.is_loopback(own_address):
                return
        raise AccessError(
            f"the host {header!r} is not allowed; add its name to SPARSEFACE_ALLOWED_HOSTS",
            "forbidden",
        )

    def _check_origin(self, headers: Headers) -> None:
        origin, host = headers.get("origin"), headers.get("host")
        allowed = {None, f"http://{host}", f"https://{host}", *self._settings.cors_origins}
        if not {origin, "*"} & allowed:
            raise AccessError(
                f"pages from {origin!r} may not call this server; add it to "
                "SPARSEFACE_CORS_ORIGINS",
                "forbidden",
            )

    def may_write(self, keys: list[bytes]) -> bool | None:
        """Whether the server's own keys let this caller write. It is None if they allow nothing."""
        if not self._settings.has_key or _is_among(self._settings.api_key, keys):
            return True
        return False if _is_among(self._settings.read_key, keys) else None


def note_rights(scope: Scope, keys: list[bytes], may_write: bool | None) -> None:
    """Leave a caller's rights in `scope["may_write"]`, or raise if the caller has none."""
    if may_write is None:
        what = "the key is wrong" if keys else "this server needs a key"
        raise AccessError(
            f"{what}; send it as 'Authorization: Bearer KEY' (the command reads SPARSEFACE_API_KEY)"
        )
    scope["may_write"] = may_write


def require_write(scope: Scope) -> None:
    """Refuse a caller whose key may only read."""
    if not scope["may_write"]:
        raise AccessError("this key may search but not change anything", "forbidden")


def _is_among(key: SecretStr | None, offered: list[bytes]) -> bool:
    right = _digest(key.get_secret_value().encode()) if key else b""
    return sum(hmac.compare_digest(_digest(each), right) for each in offered) > 0
