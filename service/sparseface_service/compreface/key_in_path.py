"""CompreFace's static images have the key in their path. Move it to a header before anything logs it."""

import re
from urllib.parse import quote

from starlette.types import ASGIApp, Receive, Scope, Send

from sparseface_service.access import COMPREFACE, GALLERIES, route_path

_STATIC = re.compile(
    rf"(?:{GALLERIES}/[^/]*)?{COMPREFACE}/static/(?P<key>.+?)(?P<rest>(?:/images/[^/]*/?)?)",
    re.DOTALL,
)


class KeyInPath:
    """Changes the scope in place, since the ASGI server's own access log reads the same one."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and (found := _STATIC.fullmatch(route_path(scope))):
            start = scope["path"].removesuffix(found["key"] + found["rest"])
            scope["path"] = f"{start}-{found['rest']}"
            scope["raw_path"] = quote(scope["path"]).encode()
            others = [header for header in scope["headers"] if header[0] != b"x-api-key"]
            scope["headers"] = [*others, (b"x-api-key", found["key"].encode())]
        await self._app(scope, receive, send)
