"""The FastAPI app."""

import asyncio
import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import cache, partial
from importlib.metadata import version

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from prometheus_client import ProcessCollector
from starlette.datastructures import State
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Lifespan

from sparseface._internal import checks
from sparseface_service import compreface, openapi, page, problems, routes
from sparseface_service.access import ASSETS
from sparseface_service.admission import Admission
from sparseface_service.cross_origin import CrossOrigin
from sparseface_service.gate import Gate
from sparseface_service.host import Host, OneGallery
from sparseface_service.lingering import Lingering
from sparseface_service.many import Dispatch, ManyGalleries, managing_router, watch_loaded
from sparseface_service.observation import Metrics, Observer, Traffic
from sparseface_service.settings import Settings

_ABOUT = "Face recognition by sparse representation."
_ABOUT_MANY = f"{_ABOUT} `/galleries/NAME/docs` has the routes of each gallery."
_ROUTES = "/docs lists the routes"
_ROUTES_OF_MANY = f"{_ROUTES}, and a gallery's own are under /galleries/NAME/"


def create_app(
    gallery: str | os.PathLike[str], settings: Settings | None = None, *, many: bool = False
) -> FastAPI:
    """Make an ASGI app that serves the gallery in a folder. Settings default to the environment's.

    The gallery loads at start-up. Mounted in another app, it loads at the first request.
    With `many`, each gallery in the folder is served under `/galleries/NAME/`, and loads on first use.
    """
    path, settings = checks.path("gallery", gallery), settings or Settings.from_environment()
    state = State({"settings": settings, "admission": Admission(settings), "samples": []})
    new_host: Callable[[], Host]
    if many:
        state.traffic, new_host = Traffic(), partial(ManyGalleries, path, settings)
        watch_loaded(state.traffic, lambda: state.host.loaded)
    else:
        state.traffic = Metrics()
        new_host = partial(OneGallery, path, settings, state.traffic)
    ProcessCollector(registry=state.traffic.registry)
    state.host = new_host()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        host = state.host
        try:
            host.open()
            yield
        finally:
            state.host = new_host()
            await asyncio.to_thread(host.close)

    app = gallery_app = _guarded_app(state, _ABOUT, _ROUTES, lifespan)
    gallery_app.include_router(routes.router)
    gallery_app.include_router(compreface.router, prefix=compreface.PREFIX)
    gallery_app.include_router(page.of_gallery)
    if many:
        app = _guarded_app(state, _ABOUT_MANY, _ROUTES_OF_MANY, lifespan)
        app.include_router(managing_router)
        app.include_router(page.of_galleries)
        app.add_middleware(Dispatch, gallery_app=gallery_app)
    app.add_middleware(compreface.KeyInPath)
    return app


def _guarded_app(
    state: State, description: str, where_to_look: str, lifespan: Lifespan[FastAPI]
) -> FastAPI:
    """Make an app with its documentation, its replies to errors and its middleware, and no route."""
    app = FastAPIOffline(
        title="sparseface",
        description=description,
        version=version("sparseface"),
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        static_url=ASSETS,
        root_path_in_servers=False,
        redirect_slashes=False,
    )
    app.state, settings = state, state.settings
    app.add_api_route("/docs", openapi.swagger_page, include_in_schema=False)
    app.openapi = cache(partial(openapi.document, app))  # type: ignore[method-assign]

    @app.exception_handler(RequestValidationError)
    async def wrong_parameter(_: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        return problems.reply(
            422, f"the query parameter {first['loc'][-1]}: {first['msg']}", "invalid_argument"
        )

    @app.exception_handler(HTTPException)
    async def no_route(request: Request, error: HTTPException) -> Response:
        route = f"{request.method} {request.scope['path'][:200]}"
        detail = f"there is no route {route}; {where_to_look}"
        return problems.reply(error.status_code, detail, "no_such_route", dict(error.headers or {}))

    @app.exception_handler(ClientDisconnect)
    async def gone(_: Request, error: ClientDisconnect) -> Response:
        return problems.reply(
            400, "the connection closed before the body had arrived", "malformed_request"
        )

    # The gate also turns our own errors into replies.
    app.add_middleware(Gate, settings=settings, admission=state.admission)
    app.add_middleware(CrossOrigin, settings=settings)
    app.add_middleware(Observer, traffic=state.traffic)
    app.add_middleware(Lingering, settings=settings)
    return app
