"""Tell browsers which other origins' pages may call the server."""

from collections.abc import Sequence

from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from sparseface_service.access import is_compreface, route_path
from sparseface_service.settings import Settings


class CrossOrigin:
    """Allows the origins in the settings. CompreFace's routes allow any, if a key guards them."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._own = _allowing(settings.cors_origins, app)
        self._compreface = _allowing(["*"], app) if settings.has_key else self._own

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        theirs = scope["type"] == "http" and is_compreface(route_path(scope))
        await (self._compreface if theirs else self._own)(scope, receive, send)


def _allowing(origins: Sequence[str], app: ASGIApp) -> ASGIApp:
    if not origins:
        return app
    return CORSMiddleware(app, allow_origins=origins, allow_methods=["*"], allow_headers=["*"])
