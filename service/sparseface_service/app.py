"""The FastAPI app."""

import asyncio
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial
from importlib.metadata import version

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from sparseface._internal import checks
from sparseface_service import compreface, openapi, page, problems
from sparseface_service.access import ASSETS
from sparseface_service.cross_origin import CrossOrigin
from sparseface_service.engine import Engine
from sparseface_service.gate import Gate
from sparseface_service.lingering import Lingering
from sparseface_service.observation import Metrics, Observer
from sparseface_service.routes import router
from sparseface_service.settings import Settings


def create_app(gallery: str | os.PathLike[str], settings: Settings | None = None) -> FastAPI:
    """Make an ASGI app that serves the gallery in a folder. Settings default to the environment's.

    The gallery loads at start-up. Mounted in another app, it loads at the first request.
    """
    settings, metrics = settings or Settings.from_environment(), Metrics()
    new_engine = partial(Engine, checks.path("gallery", gallery), settings, metrics)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        engine = app.state.engine
        try:
            engine.open()
            yield
        finally:
            app.state.engine = new_engine()
            await asyncio.to_thread(engine.close)

    app = FastAPIOffline(
        title="sparseface",
        description="Face recognition by sparse representation.",
        version=version("sparseface"),
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        static_url=ASSETS,
        root_path_in_servers=False,
        redirect_slashes=False,
    )
    app.state.settings, app.state.metrics, app.state.engine = settings, metrics, new_engine()
    app.add_api_route("/docs", openapi.swagger_page, include_in_schema=False)
    app.include_router(router)
    app.include_router(compreface.router, prefix=compreface.PREFIX)
    page.add_to(app)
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
        detail = f"there is no route {route}; /docs lists the routes"
        return problems.reply(error.status_code, detail, "no_such_route", dict(error.headers or {}))

    @app.exception_handler(ClientDisconnect)
    async def gone(_: Request, error: ClientDisconnect) -> Response:
        return problems.reply(
            400, "the connection closed before the body had arrived", "malformed_request"
        )

    app.add_middleware(Gate, settings=settings)  # It also turns our own errors into replies.
    app.add_middleware(CrossOrigin, settings=settings)
    app.add_middleware(Observer, metrics=metrics)
    app.add_middleware(Lingering, settings=settings)
    return app
