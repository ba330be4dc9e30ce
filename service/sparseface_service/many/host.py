"""The galleries of one folder: which a request may use, and keeping them in step with other servers."""

import asyncio
import atexit
import logging
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from starlette.datastructures import Headers
from starlette.types import Scope

from sparseface import (
    AccessError,
    GalleryError,
    SparsefaceError,
    StorageError,
    UnavailableError,
    _internal,
)
from sparseface._internal import checks, no_such_gallery
from sparseface_service.access import (
    FRESH_SECONDS,
    Access,
    check_rights,
    is_public,
    offered_keys,
    route_path,
)
from sparseface_service.engine import Engine, permit
from sparseface_service.many.loaded import Loaded
from sparseface_service.observation import Metrics
from sparseface_service.settings import Settings
from sparseface_service.workers import Chore, Lane, Watching, Workers

if TYPE_CHECKING:
    from sparseface._internal import Galleries, Grant

Result = TypeVar("Result")

log = logging.getLogger("sparseface")

_READY_SECONDS = 3
_REST, _LONGEST_REST = 30, 0.1  # Tidying rests this many times as long as it works, up to 0.1 s.


class ManyGalleries:
    """The `Host` of a server with several galleries."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._folder, self._settings, self._access = folder.absolute(), settings, Access(settings)
        self._workers, self._tidier = Workers(many=True), Chore(self._tidy)
        self.loaded = Loaded(self._new_engine, settings.max_loaded_bytes)
        # No gallery's work runs on these, so none can delay a key's check or its revocation.
        self._lookups = ThreadPoolExecutor(4, "sparseface-lookup")
        self._managers = ThreadPoolExecutor(8, "sparseface-manage")
        self._watching = Watching(Lane(self._managers, 1))
        self._is_open = False

    def _new_engine(self, name: str) -> Engine:
        return Engine(self._folder / name, self._settings, Metrics(), self._workers.lanes())

    @cached_property
    def _galleries(self) -> "Galleries":
        galleries = _internal.open_galleries(self._folder, **self._settings.gallery_options)
        atexit.register(self.close)  # A mounted app is never told that its server stops.
        self._is_open = True
        self._tidier.start()
        return galleries

    def open(self) -> None:
        """Check the folder or the database, and name any gallery that cannot be served."""
        for name in self._galleries.names():
            if not checks.GALLERY_NAME.fullmatch(name):
                log.warning("%r is not served: a name may have only a-z, 0-9, - and _", name)

    async def ready(self) -> None:
        """Raise unless the folder is there, or the database answers. No gallery is loaded for it."""
        try:
            async with asyncio.timeout(_READY_SECONDS):
                await self._watching.run(self._galleries.check)
        except TimeoutError:
            raise UnavailableError("the database is not answering", "no_database") from None

    async def manage(self, work: "Callable[[Galleries], Result]") -> Result:
        """Run work on the folder of galleries, or on their keys."""
        return await asyncio.wrap_future(self._managers.submit(work, self._galleries))

    async def _look_up(self, work: Callable[..., Result], *given: object) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._lookups, work, *given)

    async def check(self, scope: Scope, headers: Headers) -> None:
        """The server's keys open every gallery, and a gallery's key its own.

        A refusal never depends on whether the gallery exists. So even its `/readyz` needs a key.
        """
        if "gallery" not in scope:
            self._access.check(scope, headers)
            return
        self._access.check_place(scope, headers)
        if is_public(scope["method"], route_path(scope)):
            return
        may_write = self._access.may_write(headers) if scope["gallery"] else None
        keys = [key.encode("latin-1") for key in offered_keys(headers) if key and not may_write]
        for key in keys:
            grant = await self._grant(key)
            if grant and scope["gallery"] in {None, grant.gallery}:
                scope["gallery"], may_write = grant.gallery, may_write or grant.may_write
                scope["permit"] = partial(self._confirm, key, grant, time.monotonic())
        check_rights(scope, headers, may_write)

    async def _grant(self, key: bytes) -> "Grant | None":
        galleries = self._galleries
        try:
            return galleries.known_grant(key) or await self._look_up(galleries.grant, key)
        except SparsefaceError as error:  # Its message may name the database.
            log.warning("a key could not be checked: %s", error)
            raise UnavailableError("keys cannot be checked just now", error.code) from None

    def _confirm(self, key: bytes, grant: "Grant", checked_at: float) -> None:
        """While its work was queued, a key may have been revoked and its gallery even replaced."""
        galleries, is_fresh = self._galleries, time.monotonic() - checked_at < FRESH_SECONDS
        if not is_fresh and (galleries.known_grant(key) or galleries.grant(key)) != grant:
            raise AccessError("the key has been revoked")

    @asynccontextmanager
    async def serving(self, scope: Scope) -> AsyncIterator[None]:
        """A gallery that is deleted under a request is reported as missing, and not as damaged."""
        if "gallery" not in scope or "may_write" not in scope:
            yield
            return
        if (name := scope["gallery"]) not in self.loaded:
            await self._look_up(self._galleries.require, name)
        before = permit.set(scope.get("permit", permit.get()))
        try:
            with self.loaded.using(name) as scope["engine"]:
                yield
        except (GalleryError, StorageError):
            if await self._look_up(self._galleries.exists, name):
                raise
            self.loaded.drop(name)
            raise no_such_gallery(name) from None
        finally:
            permit.reset(before)

    def _tidy(self) -> None:
        """Forget the galleries and the faces that other processes have removed."""
        for name in dict.fromkeys([*self.loaded.names(), *self._galleries.cached()]):
            begun = time.monotonic()
            with suppress(Exception):  # A damaged gallery must not stop the others' turns.
                if name in self.loaded and not self._galleries.exists(name):
                    self.loaded.drop(name)
                if self._settings.database and name in self.loaded:
                    self.loaded.follow(name)
                elif self._settings.database:
                    self._galleries.clear_cache(name)
            if self._tidier.stopping.wait(min(_REST * (time.monotonic() - begun), _LONGEST_REST)):
                return

    def close(self) -> None:
        """Finish the work in hand, then close the galleries."""
        atexit.unregister(self.close)
        self._tidier.stop()
        self._managers.shutdown()
        self._lookups.shutdown()
        self.loaded.close()
        self._workers.close()
        if self._is_open:
            self._galleries.close()
