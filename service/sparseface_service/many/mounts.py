"""Hand a request to the app for one gallery, with that gallery's name in `scope["gallery"]`."""

import re

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from sparseface_service.gate.needs import route_path
from sparseface_service.many.host import GALLERY_NAME

_UNDER_A_NAME = re.compile(rf"(/galleries/({GALLERY_NAME.pattern}))(/.*)?", re.DOTALL)


class ByName:
    """Mounts the app at `/galleries/NAME/`."""

    def __init__(self, app: ASGIApp, mounted: ASGIApp) -> None:
        self._app, self._mounted = app, mounted

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if not (scope["type"] == "http" and (found := _UNDER_A_NAME.fullmatch(route_path(scope)))):
            await self._app(scope, receive, send)
        elif not found[3]:  # The page's addresses are relative, and so is this, for a proxy's sake.
            await RedirectResponse(f"./{found[2]}/")(scope, receive, send)
        else:
            root = scope["path"].removesuffix(found[0]) + found[1]
            await self._mounted({**scope, "gallery": found[2], "root_path": root}, receive, send)


def chosen_by_key(app: ASGIApp) -> ASGIApp:
    """Wrap an app whose requests name no gallery, so that their keys choose one."""
    return lambda scope, receive, send: app({**scope, "gallery": None}, receive, send)
