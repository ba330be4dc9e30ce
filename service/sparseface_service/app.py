"""Put the server together from small apps: sparseface's own, CompreFace's, and the one for --many."""

import asyncio
import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from prometheus_client import ProcessCollector
from starlette.datastructures import State
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Lifespan, Receive, Scope, Send

from sparseface import InvalidArgumentError
from sparseface_service import compreface, page
from sparseface_service import many as several
from sparseface_service.api import openapi, problems, routes, sightings, watching
from sparseface_service.gate.access import keys_in_headers
from sparseface_service.gate.admission import Admission
from sparseface_service.gate.checks import Gate
from sparseface_service.gate.lingering import Lingering
from sparseface_service.gate.needs import Protocol, Routes, route_path
from sparseface_service.gate.observation import Metrics, Observer, Traffic, WatchMetrics
from sparseface_service.hosting import engine
from sparseface_service.hosting.host import Host, OneGallery
from sparseface_service.page import drops
from sparseface_service.settings import Settings

_ABOUT = "Face recognition by sparse representation."
_ABOUT_MANY = f"{_ABOUT} `/galleries/NAME/docs` has the routes of each gallery."
_ADVICE_FOR_MANY = "/docs lists the routes, and a gallery's own are under /galleries/NAME/"


def create_app(
    gallery: str | os.PathLike[str],
    settings: Settings | None = None,
    *,
    many: bool = False,
    watch: str | os.PathLike[str] | None = None,
) -> FastAPI:
    """Make an ASGI app that serves the gallery in a folder. Settings default to the environment's.

    The gallery loads at start-up. Mounted in another app, it loads at the first request.
    With `many`, each gallery in the folder is served under `/galleries/NAME/`, and loads on first use.
    `watch` is a TOML file of cameras and folders, which are watched for the app's lifespan.
    """
    if not os.fspath(gallery):
        raise InvalidArgumentError("gallery is empty; for the current folder, write '.'")
    path, settings = Path(gallery), settings or Settings.from_environment()
    state = State({"settings": settings, "admission": Admission(settings), "samples": []})
    state.watch = engine.read_watch(None if watch is None else Path(watch), many=many)
    state.streams, state.is_stopping = watching.Streams(), False
    new_host: Callable[[], Host]
    if many:
        state.traffic, new_host = Traffic(), partial(several.ManyGalleries, path, settings)
        several.watch_loaded(state.traffic, lambda: state.host.loaded)
    else:
        state.traffic = Metrics()
        new_host = partial(OneGallery, path, settings, state.traffic)
    ProcessCollector(registry=state.traffic.registry)
    state.traffic.registry.register(WatchMetrics(state.watch))
    state.host = new_host()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        host = state.host
        try:
            host.open()
            if names := state.watch.galleries:
                held = await asyncio.to_thread(lambda: {name: host.hold(name) for name in names})
                await asyncio.to_thread(engine.start_watch, state.watch, held)
            yield
        finally:
            await asyncio.to_thread(state.watch.close)
            state.host = new_host()
            await asyncio.to_thread(host.close)

    theirs = _guarded(FastAPI(openapi_url=None, redirect_slashes=False), compreface.PROTOCOL, state)
    own = [routes.routes, sightings.routes, watching.routes, page.of_gallery, drops.routes]
    app = _own_app(state, lifespan, _ABOUT, own)
    app.add_middleware(_Mount, prefix=compreface.PREFIX, mounted=theirs)
    if many:
        of_gallery = app
        of_all = [several.routes, page.of_galleries]
        app = _own_app(state, lifespan, _ABOUT_MANY, of_all, advice=_ADVICE_FOR_MANY)
        app.add_middleware(_Mount, prefix=compreface.PREFIX, mounted=several.chosen_by_key(theirs))
        app.add_middleware(several.ByName, mounted=of_gallery)
    app.add_middleware(compreface.KeyInPath)
    return app


class _Mount:
    """Hands the paths under a prefix to another app. Starlette's mount would add this one's gate."""

    def __init__(self, app: ASGIApp, prefix: str, mounted: ASGIApp) -> None:
        self._app, self._prefix, self._mounted = app, f"{prefix}/", mounted

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_theirs = scope["type"] == "http" and route_path(scope).startswith(self._prefix)
        await (self._mounted if is_theirs else self._app)(scope, receive, send)


def _own_app(
    state: State, lifespan: Lifespan[FastAPI], description: str, own: list[Routes], **more: Any
) -> FastAPI:
    """Make an app that speaks sparseface's own protocol, and documents itself."""
    app = FastAPIOffline(
        title="sparseface",
        description=description,
        version=version("sparseface"),
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        static_url=openapi.ASSETS,
        root_path_in_servers=False,
        redirect_slashes=False,
    )
    app.openapi = cache(partial(openapi.document, app))  # type: ignore[method-assign]
    protocol = Protocol([*own, openapi.routes], keys_in_headers, problems.reply_to, **more)
    return _guarded(app, protocol, state)


def _guarded(app: FastAPI, protocol: Protocol, state: State) -> FastAPI:
    """Give an app a protocol's routes and errors, and the middleware that every request passes."""
    app.state, settings = state, state.settings
    for each in protocol.routes:
        app.include_router(each.router)

    @app.exception_handler(RequestValidationError)
    async def wrong_parameter(request: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        cause = f"the query parameter {first['loc'][-1]}: {first['msg']}"
        return protocol.reply_to(InvalidArgumentError(cause), request.scope)

    @app.exception_handler(HTTPException)
    async def no_route(request: Request, error: HTTPException) -> Response:
        request.scope["allowed_methods"] = (error.headers or {}).get("Allow")
        return protocol.reply_to(protocol.no_route(request.scope), request.scope)

    @app.exception_handler(ClientDisconnect)
    async def gone(request: Request, _: ClientDisconnect) -> Response:
        cause = "the connection closed before the body had arrived"
        return protocol.reply_to(InvalidArgumentError(cause, "malformed_request"), request.scope)

    app.add_middleware(Gate, protocol=protocol, settings=settings, admission=state.admission)
    is_open = protocol.allows_any_origin and settings.has_key
    if origins := ["*"] if is_open else settings.cors_origins:
        app.add_middleware(
            CORSMiddleware, allow_origins=origins, allow_methods=["*"], allow_headers=["*"]
        )
    app.add_middleware(Observer, traffic=state.traffic)
    app.add_middleware(Lingering, settings=settings)
    return app
