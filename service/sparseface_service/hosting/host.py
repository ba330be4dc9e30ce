"""What an app serves, which is one gallery or several, and who may use it."""

import atexit
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from functools import cached_property
from pathlib import Path
from typing import Protocol

from starlette.types import Scope

from sparseface import Gallery
from sparseface_service.gate.access import Access
from sparseface_service.gate.needs import Need
from sparseface_service.gate.observation import Metrics
from sparseface_service.hosting.calls import Call
from sparseface_service.hosting.engine import Engine
from sparseface_service.hosting.threads import Chore, request_threads
from sparseface_service.settings import Settings


class Host(Protocol):
    """An app keeps its host in `state.host`. One that is never opened opens at its first request."""

    def open(self) -> None:
        """Open what is served, or raise."""

    async def ready(self) -> object:
        """Wait until requests can be answered at once."""

    async def check(self, scope: Scope, need: Need, keys: list[bytes]) -> None:
        """Raise `AccessError` for a stranger. If a key is needed, set `scope["may_write"]` by it."""

    def serving(self, scope: Scope) -> AbstractAsyncContextManager[None]:
        """Put the request's `Call` to its gallery in `scope["call"]`, for the length of the block."""

    def hold(self, name: str | None) -> Gallery:
        """Open the gallery of this name, or the only one, and keep it open until `close`."""

    def close(self) -> None:
        """Finish the work in hand, and close what is served."""


class OneGallery:
    """The `Host` of a server with one gallery."""

    def __init__(self, path: Path, settings: Settings, metrics: Metrics) -> None:
        self._settings, self._access = settings, Access(settings)
        self._threads = request_threads(settings)
        self._engine = Engine(path, settings, metrics, self._threads)
        self._follower, self.ready = Chore(self._engine.follow), self._engine.ready

    @cached_property
    def _started(self) -> Engine:
        atexit.register(self.close)  # A mounted app is never told that its server stops.
        if self._settings.database:
            self._follower.start()
        return self._engine

    def open(self) -> None:
        """Open the gallery, and begin to load it."""
        self._started.open()

    async def check(self, scope: Scope, need: Need, keys: list[bytes]) -> None:
        """Check a request. Only the server's own keys count."""
        self._access.check(scope, need, keys)

    @asynccontextmanager
    async def serving(self, scope: Scope) -> AsyncIterator[None]:
        """Every request is for the same gallery."""
        scope["call"] = Call(self._started)
        yield

    def hold(self, name: str | None) -> Gallery:
        """Return the gallery, which is always open."""
        return self._started.opened()

    def close(self) -> None:
        """Finish the work in hand, then close the gallery."""
        atexit.unregister(self.close)
        self._follower.stop()
        self._engine.close()
        self._threads.shutdown()
