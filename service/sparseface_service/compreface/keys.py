"""Find the key of a request to CompreFace's routes. A static image has it in its path."""

import re
from urllib.parse import quote

from starlette.types import ASGIApp, Receive, Scope, Send

from sparseface_service.gate.access import keys_in_headers
from sparseface_service.gate.needs import route_path

PREFIX = "/api/v1"

_STATIC = re.compile(
    rf"(?:/galleries/[^/]*)?{PREFIX}/static/(?P<key>.+?)(?P<rest>(?:/images/[^/]*/?)?)", re.DOTALL
)


def keys_in(scope: Scope) -> list[bytes]:
    """Return the key that was in the path, or else those in the headers."""
    return [scope["key_in_path"]] if "key_in_path" in scope else keys_in_headers(scope)


class KeyInPath:
    """Takes the key out of the path. It changes the scope in place, as the ASGI server logs from that."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and (found := _STATIC.fullmatch(route_path(scope))):
            start = scope["path"].removesuffix(found["key"] + found["rest"])
            scope["path"], scope["key_in_path"] = f"{start}-{found['rest']}", found["key"].encode()
            scope["raw_path"] = quote(scope["path"]).encode()
        await self._app(scope, receive, send)
