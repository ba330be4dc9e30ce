"""Run the app on uvicorn."""

import asyncio
import gc
import logging
import signal
import socket
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

import uvicorn

from sparseface import Gallery, InvalidArgumentError, UnavailableError
from sparseface._internal import network, open_galleries
from sparseface_service import observation
from sparseface_service.app import create_app
from sparseface_service.settings import Settings

_DRAIN_SECONDS = 60
# Longer than clients and proxies keep an idle connection, so that none closes under a new request.
_IDLE_SECONDS = 120


def check_exposure(host: str, settings: Settings, *, no_auth: bool) -> None:
    """Refuse to offer people's faces to a network with no key, unless told to."""
    if not (settings.has_key or no_auth or network.is_loopback(host)):
        raise InvalidArgumentError(
            f"anyone who can reach {host} could read and change the gallery. "
            "Set SPARSEFACE_API_KEY "
            "(for a container, add: -e SPARSEFACE_API_KEY=<a long secret>), or pass --no-auth",
            "no_key",
        )


def serve(
    gallery: Path,
    host: str,
    port: int,
    settings: Settings,
    on_ready: Callable[[str], None],
    samples: Sequence[Path] = (),
    *,
    many: bool = False,
) -> None:
    """Serve until SIGTERM or Ctrl-C, then finish the requests in hand. `on_ready` gets the URL."""
    # Open it first: a wrong folder then gives one line of error, and not uvicorn's traceback.
    if many:
        with closing(open_galleries(gallery, **settings.gallery_options)) as galleries:
            galleries.names()
    else:
        Gallery.open(gallery, **settings.gallery_options).close()
    app = create_app(gallery, settings, many=many)
    app.state.samples = samples
    observation.log.addHandler(logging.StreamHandler())
    observation.log.setLevel(logging.INFO)
    observation.log.propagate = False
    logging.getLogger("python_multipart").setLevel(logging.ERROR)  # It quotes what it cannot parse.
    config = uvicorn.Config(
        app,
        log_level="warning",
        access_log=False,
        server_header=False,
        ws="none",
        timeout_keep_alive=_IDLE_SECONDS,
        timeout_graceful_shutdown=_DRAIN_SECONDS,
    )
    server = uvicorn.Server(config)

    async def announce(url: str) -> None:
        while not server.started:
            await asyncio.sleep(0.01)
        try:
            await app.state.host.ready()
        except BaseException:
            server.should_exit = True
            raise
        gc.freeze()  # What start-up has made stays for good, so the collector need not visit it.
        on_ready(url)

    async def run(listener: socket.socket) -> None:
        name = f"[{host}]" if ":" in host else host
        announcing = asyncio.create_task(announce(f"http://{name}:{listener.getsockname()[1]}"))
        await server.serve([listener])
        if announcing.done():
            announcing.result()

    # Once it has drained, uvicorn raises the signal again for whoever handled it before.
    for stop in signal.SIGTERM, signal.SIGINT:
        signal.signal(stop, lambda *_: setattr(server, "should_exit", True))
    with (
        _listen(host, port) as listener,
        asyncio.Runner(loop_factory=config.get_loop_factory()) as runner,
    ):
        runner.run(run(listener))


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=2048
        )
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise UnavailableError(
            f"cannot listen on {host}:{port}: {cause}; choose another --port or --host"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
