"""Send each request to the app for one gallery, or to the app that manages them."""

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from sparseface._internal import checks
from sparseface_service.access import GALLERIES, is_compreface, route_path


class Dispatch:
    """Leaves the name in `scope["gallery"]`, or None there if the request's key will choose one."""

    def __init__(self, app: ASGIApp, gallery_app: ASGIApp) -> None:
        self._app, self._gallery_app = app, gallery_app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path = route_path(scope) if scope["type"] == "http" else ""
        name, slash, _ = path.removeprefix(f"{GALLERIES}/").partition("/")
        if is_compreface(path):
            await self._gallery_app({**scope, "gallery": None}, receive, send)
        elif not (path.startswith(f"{GALLERIES}/") and checks.GALLERY_NAME.fullmatch(name)):
            await self._app(scope, receive, send)
        elif not slash:  # The page's addresses are relative, and so is this, for a proxy's sake.
            await RedirectResponse(f"./{name}/")(scope, receive, send)
        else:
            root = f"{scope['path'].removesuffix(path)}{GALLERIES}/{name}"
            await self._gallery_app({**scope, "gallery": name, "root_path": root}, receive, send)
