"""What an app serves, which is one gallery or several, and who may use it."""

import atexit
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from functools import cached_property
from pathlib import Path
from typing import Protocol

from starlette.datastructures import Headers
from starlette.types import Scope

from sparseface_service.access import Access
from sparseface_service.engine import Engine
from sparseface_service.observation import Metrics
from sparseface_service.settings import Settings
from sparseface_service.workers import Chore, Workers


class Host(Protocol):
    """An app keeps its host in `state.host`. One that is never opened opens at its first request."""

    def open(self) -> None:
        """Open what is served, or raise."""

    async def ready(self) -> object:
        """Wait until requests can be answered at once."""

    async def check(self, scope: Scope, headers: Headers) -> None:
        """Raise `AccessError` unless this request may go on."""

    def serving(self, scope: Scope) -> AbstractAsyncContextManager[None]:
        """Put the engine of the request's gallery in `scope["engine"]`, for the length of the block."""

    def close(self) -> None:
        """Finish the work in hand, and close what is served."""


class OneGallery:
    """The `Host` of a server with one gallery."""

    def __init__(self, path: Path, settings: Settings, metrics: Metrics) -> None:
        self._settings, self._access = settings, Access(settings)
        self._workers = Workers(many=False)
        self._engine = Engine(path, settings, metrics, self._workers.lanes())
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

    async def check(self, scope: Scope, headers: Headers) -> None:
        """Only the server's own keys count."""
        self._access.check(scope, headers)

    @asynccontextmanager
    async def serving(self, scope: Scope) -> AsyncIterator[None]:
        """Every request is for the same gallery."""
        scope["engine"] = self._started
        yield

    def close(self) -> None:
        """Finish the work in hand, then close the gallery."""
        atexit.unregister(self.close)
        self._follower.stop()
        self._engine.close()
        self._workers.close()
