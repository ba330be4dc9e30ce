"""Decide who may call the server, from the headers alone, before any of the body is read."""

import hashlib
import hmac
import ipaddress
import re
from contextlib import suppress
from fnmatch import fnmatchcase
from urllib.parse import urlsplit

from pydantic import SecretStr
from starlette.datastructures import Headers
from starlette.types import Scope

from sparseface import AccessError
from sparseface._internal import network
from sparseface_service.settings import Settings

PROBES = {"/healthz", "/readyz"}
ASSETS = "/docs/assets"
PAGE_FILES = "/page/files"
COMPREFACE = "/api/v1"
GALLERIES = "/galleries"
FRESH_SECONDS = 0.02
"""A request that has waited for longer than this has its key checked again."""

_PUBLIC = {"/", "/docs", "/openapi.json", "/healthz"}
_SEARCHES = re.compile(  # the POSTs that change nothing
    r"/v1/(identify|verify|compare|detect|embed)|/page/preview"
    r"|/api/v1/(recognition/((embeddings/)?recognize|(embeddings/)?faces/[^/]+/verify)"
    r"|detection/detect|verification/(embeddings/)?verify)/?"
)


def route_path(scope: Scope) -> str:
    """Return a request's path within this app, which another app may have mounted under a prefix."""
    path: str = scope["path"]
    root = scope.get("root_path", "")
    return path[len(root) :] if f"{path}/".startswith(f"{root}/") else path


def is_compreface(path: str) -> bool:
    """Whether a path within this app is among CompreFace's routes."""
    return path.startswith(f"{COMPREFACE}/")


def is_public(method: str, path: str) -> bool:
    """Whether a request needs no key, since its reply says nothing of the gallery."""
    is_file = path in _PUBLIC or path.startswith((f"{ASSETS}/", f"{PAGE_FILES}/"))
    return is_file or (method == "OPTIONS" and is_compreface(path))


def _digest(key: bytes) -> bytes:
    """Hash a key for comparison, so that not even its length shows in the time taken."""
    return hashlib.sha256(key).digest()


class Access:
    """Checks each request's host, origin and key against one server's settings."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def check(self, scope: Scope, headers: Headers) -> None:
        """Raise `AccessError` unless the server's own keys let this request go on."""
        if (path := route_path(scope)) not in PROBES:
            self.check_place(scope, headers)
            if not is_public(scope["method"], path):
                check_rights(scope, headers, self.may_write(headers))

    def check_place(self, scope: Scope, headers: Headers) -> None:
        """Raise `AccessError` if the request's host or origin is not allowed."""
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
        if origin not in {None, f"http://{host}", f"https://{host}"} and not {origin, "*"} & set(
            self._settings.cors_origins
        ):
            raise AccessError(
                f"pages from {origin!r} may not call this server; add it to "
                "SPARSEFACE_CORS_ORIGINS",
                "forbidden",
            )

    def may_write(self, headers: Headers) -> bool | None:
        """Whether the server's own keys let this caller write. It is None if they allow nothing."""
        if not self._settings.has_key or _shows(headers, self._settings.api_key):
            return True
        return False if _shows(headers, self._settings.read_key) else None


def check_rights(scope: Scope, headers: Headers, may_write: bool | None) -> None:
    """Raise unless the caller's rights cover the request. It sets the scope's may_write and is_change."""
    if may_write is None:
        what = "the key is wrong" if any(offered_keys(headers)) else "this server needs a key"
        raise AccessError(
            f"{what}; send it as 'Authorization: Bearer KEY' (the command reads SPARSEFACE_API_KEY)"
        )
    scope["is_change"] = not (
        scope["method"] in {"GET", "HEAD"}
        or (scope["method"] == "POST" and _SEARCHES.fullmatch(route_path(scope)))
    )
    if scope["is_change"] and not may_write:
        raise AccessError("this key may search but not change the gallery", "forbidden")
    scope["may_write"] = may_write


def offered_keys(headers: Headers) -> list[str]:
    """Return the keys in the X-API-Key and Authorization headers, with "" for a missing one."""
    scheme, _, token = headers.get("authorization", "").partition(" ")
    return [headers.get("x-api-key", ""), token.strip() if scheme.lower() == "bearer" else ""]


def _shows(headers: Headers, key: SecretStr | None) -> bool:
    if key is None:
        return False
    right = _digest(key.get_secret_value().encode())
    offered = (_digest(each.encode("latin-1")) for each in offered_keys(headers))
    return sum(hmac.compare_digest(each, right) for each in offered) > 0
