"""The galleries of one folder: which a request may use, and keeping them in step with other servers."""

import asyncio
import atexit
import logging
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, asynccontextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from starlette.types import Scope

from sparseface import (
    AccessError,
    Galleries,
    Gallery,
    GalleryError,
    SparsefaceError,
    StorageError,
    UnavailableError,
)
from sparseface._internal import (
    GalleryFolder,
    checks,
    key_exists,
    memory,
    no_such_gallery,
)
from sparseface_service.gate.access import FRESH_SECONDS, Access, note_rights
from sparseface_service.gate.needs import Need
from sparseface_service.gate.observation import Metrics
from sparseface_service.hosting.calls import Call
from sparseface_service.hosting.engine import Engine
from sparseface_service.hosting.threads import Chore, Watching, request_threads
from sparseface_service.many.loaded import Loaded
from sparseface_service.settings import Settings

if TYPE_CHECKING:
    from sparseface._internal import Grant

Result = TypeVar("Result")

log = logging.getLogger("sparseface")

GALLERY_NAME = checks.GALLERY_NAME

_READY_SECONDS = 3
_REST, _LONGEST_REST = 30, 0.1  # Tidying rests this many times as long as it works, up to 0.1 s.


class ManyGalleries:
    """The `Host` of a server with several galleries."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._path, self._settings, self._access = folder.absolute(), settings, Access(settings)
        self._threads, self._tidier = request_threads(settings), Chore(self._tidy)
        self.loaded = Loaded(self._new_engine, settings.max_loaded_bytes, memory.release)
        # Keys are looked up before a request is admitted, so strangers get only these few threads.
        self._lookups = ThreadPoolExecutor(4, "sparseface-lookup")
        self._watching, self._opened = Watching(self._threads), ExitStack()
        self._held = ExitStack()

    def _new_engine(self, name: str) -> Engine:
        return Engine(self._path / name, self._settings, Metrics(), self._threads)

    @cached_property
    def _folder(self) -> GalleryFolder:
        folder = GalleryFolder(self._path, self._settings.gallery_options["database"])
        self._opened.callback(folder.close)
        atexit.register(self.close)  # A mounted app is never told that its server stops.
        self._tidier.start()
        return folder

    @cached_property
    def _galleries(self) -> Galleries:
        galleries = Galleries(self._folder.path, **self._settings.gallery_options)
        return self._opened.enter_context(galleries)

    def open(self) -> None:
        """Check the folder or the database, and name any gallery that cannot be served."""
        for name in self._folder.names():
            if not GALLERY_NAME.fullmatch(name):
                log.warning("%r is not served: a name may have only a-z, 0-9, - and _", name)

    async def ready(self) -> None:
        """Raise unless the folder is there, or the database answers. No gallery is loaded for it."""
        try:
            async with asyncio.timeout(_READY_SECONDS):
                await self._watching.run(self._folder.check)
        except TimeoutError:
            raise UnavailableError("the database is not answering", "no_database") from None

    def check_new_key(self, key: str | None) -> None:
        """Refuse one of the server's own keys as a gallery's."""
        if key is not None and self._settings.is_own_key(key):
            raise key_exists()

    async def manage(
        self, work: Callable[..., Result], /, *given: object, **named: object
    ) -> Result:
        """Run a method of `Galleries`."""
        return await asyncio.wrap_future(
            self._threads.submit(work, self._galleries, *given, **named)
        )

    async def _look_up(self, work: Callable[..., Result], *given: object) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._lookups, work, *given)

    async def check(self, scope: Scope, need: Need, keys: list[bytes]) -> None:
        """Check a request. The server's keys open every gallery, and a gallery's key its own.

        A refusal never depends on whether the gallery exists. So even its `/readyz` needs a key.
        """
        if "gallery" not in scope:
            self._access.check(scope, need, keys)
            return
        self._access.check_place(scope)
        if need.key is None:
            return
        may_write = self._access.may_write(keys) if scope["gallery"] else None
        for key in () if may_write else keys:
            grant = await self._grant(key)
            if grant and scope["gallery"] in {None, grant.gallery}:
                scope["gallery"], may_write = grant.gallery, may_write or grant.may_write
                scope["confirm"] = partial(self._confirm, key, grant, time.monotonic())
        note_rights(scope, keys, may_write)

    async def _grant(self, key: bytes) -> "Grant | None":
        keys = self._folder.keys
        try:
            return keys.known_grant(key) or await self._look_up(keys.grant, key)
        except SparsefaceError as error:  # Its message may name the database.
            log.warning("a key could not be checked: %s", error)
            raise UnavailableError("keys cannot be checked just now", error.code) from None

    def _confirm(self, key: bytes, grant: "Grant", checked_at: float) -> None:
        """Raise if a key has been revoked since it was checked. Its gallery may even be another now."""
        keys, is_fresh = self._folder.keys, time.monotonic() - checked_at < FRESH_SECONDS
        if not is_fresh and (keys.known_grant(key) or keys.grant(key)) != grant:
            raise AccessError("the key has been revoked")

    @asynccontextmanager
    async def serving(self, scope: Scope) -> AsyncIterator[None]:
        """Keep a request's gallery loaded. If it is deleted meanwhile, it is missing and not damaged."""
        if "gallery" not in scope or "may_write" not in scope:
            yield
            return
        if (name := scope["gallery"]) not in self.loaded:
            await self._look_up(self._folder.require, name)
        try:
            with self.loaded.using(name) as engine:
                scope["call"] = Call(engine, scope.get("confirm", lambda: None))
                yield
        except (GalleryError, StorageError):
            if await self._look_up(self._folder.exists, name):
                raise
            self.loaded.drop(name)
            raise no_such_gallery(name) from None

    def hold(self, name: str | None) -> Gallery:
        """Open a gallery, and keep it in memory until `close`."""
        self._folder.require(name or "")
        return self._held.enter_context(self.loaded.using(name or "")).opened()

    def _tidy(self) -> None:
        """Forget the galleries and the faces that other processes have removed."""
        for name in dict.fromkeys([*self.loaded.names(), *self._folder.cached()]):
            begun = time.monotonic()
            with suppress(Exception):  # A damaged gallery must not stop the others' turns.
                if not self._folder.exists(name):
                    self.loaded.drop(name)
                    self._folder.erase_cache(name)
                elif self._settings.database and name in self.loaded:
                    self.loaded.follow(name)
                elif self._settings.database:
                    self._galleries.open(name).close()  # That clears its cache of removed faces.
            if self._tidier.stopping.wait(min(_REST * (time.monotonic() - begun), _LONGEST_REST)):
                return

    def close(self) -> None:
        """Finish the work in hand, then close the galleries."""
        atexit.unregister(self.close)
        self._tidier.stop()
        self._held.close()
        self._lookups.shutdown()
        self._threads.shutdown()
        self.loaded.close()
        self._opened.close()
