"""Run the app on uvicorn."""

import asyncio
import gc
import logging
import os
import signal
import socket
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from types import FrameType

import uvicorn
from starlette.datastructures import State

from sparseface import Galleries, Gallery, UnavailableError
from sparseface_service.app import create_app
from sparseface_service.gate import observation
from sparseface_service.hosting.engine import check_watchable
from sparseface_service.settings import Settings

# Longer than clients and proxies keep an idle connection, so that none closes under a new request.
_IDLE_SECONDS = 120
_LAST_SECONDS = 3  # after the grace, for the last replies and for closing the galleries


class _Server(uvicorn.Server):
    """Stops within a bounded time. Exiting abruptly is safe: all that was acknowledged is on the disk."""

    def __init__(self, config: uvicorn.Config, state: State, grace: float) -> None:
        super().__init__(config)
        self._state, self._grace = state, grace

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Take no more requests at the first signal, and end the process at the second."""
        if self.should_exit:
            os._exit(0)
        self.should_exit = True
        last_resort = threading.Timer(self._grace + _LAST_SECONDS, os._exit, [0])
        last_resort.daemon = True
        last_resort.start()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Let the requests in hand finish, and give 503 to those that have not by the grace's end."""
        self._state.is_stopping = True  # The streams of events would never end otherwise.
        asyncio.get_running_loop().call_later(self._grace, self._state.admission.end_all)
        await super().shutdown(sockets)


def serve(
    gallery: Path,
    host: str,
    port: int,
    settings: Settings,
    on_ready: Callable[[str], None],
    samples: Sequence[Path] = (),
    *,
    many: bool = False,
    watch: Path | None = None,
) -> None:
    """Serve until SIGTERM or Ctrl-C, then finish the requests in hand. `on_ready` gets the URL."""
    app = create_app(gallery, settings, many=many, watch=watch)
    # Open it first: a wrong folder then gives one line of error, and not uvicorn's traceback.
    if many:
        with Galleries(gallery, **settings.gallery_options) as galleries:
            galleries.listed(limit=1)
            for name in app.state.watch.galleries:
                with galleries.open(name) as opened:
                    check_watchable(opened)
    else:
        with Gallery.open(gallery, **settings.gallery_options) as opened:
            if watch:
                check_watchable(opened)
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
    )
    server = _Server(config, app.state, settings.max_shutdown_seconds)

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

    for stop in signal.SIGTERM, signal.SIGINT:
        signal.signal(stop, server.handle_exit)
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
