"""Keeps a gallery's snapshot and cache in step with its database."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from sparseface.errors import SparsefaceError
from sparseface.snapshot import Snapshot, catch_up
from sparseface.storage import cache, staging
from sparseface.storage.head import Version
from sparseface.storage.records import Records
from sparseface.storage.store import Store, log

_CACHE_LAG = 0.05  # Catching up on this share of the faces is quicker than writing the cache anew.


class Live:
    """Searches call `snapshot`, and writers `writing`. One thread writes at a time.

    A search must see every change that has been acknowledged, in any process, and need not wait
    for one that has not. So it skips the database while this process holds its lock, and overlooks
    the one revision that this process has committed and is about to publish.
    """

    def __init__(self, store: Store, threads: int | None) -> None:
        self._store, self._threads = store, threads
        self.latest = Snapshot.empty()
        self._lock = threading.RLock()  # held to write, and to replace the snapshot
        self._holding = False
        self._unpublished: Version | None = None

    def snapshot(self) -> Snapshot:
        """The gallery as it is now."""
        if self._holding or self._store.version() in (self._unpublished, self.latest.version):
            return self.latest
        with self._lock:
            first = self.latest.head is None
            self._refresh()
            if first:
                self._scrub()
                self.save()
            return self.latest

    @contextmanager
    def writing(self, base: Snapshot | None = None) -> Iterator[Records]:
        """Change the database, and publish the change before returning.

        `base` is a snapshot that is nearer to the result than the latest one is.
        """
        with self._lock:
            if base is None:
                self._refresh()
            self._scrub()
            try:
                with self._store.writing() as records:
                    before = records.head
                    current = self.latest.version == before.version
                    self._hold(before.version)
                    yield records
                    erased = records.head.erased_at > before.erased_at
                    if erased:
                        self._erase_cache()
                    self._unpublished = records.head.version if current else None
                self._holding = False
                self._refresh(base)
            finally:
                self._holding, self._unpublished = False, None
            if erased:
                self._scrub()
                self.save()

    def _hold(self, version: Version) -> None:
        """No other process can commit now, so a snapshot that is current stays so."""
        self._holding = self._store.writes_block_reads and self.latest.version == version

    def _refresh(self, base: Snapshot | None = None) -> None:
        if base is not None or self.latest.version != self._store.version():
            before = self.latest.head
            self.latest = catch_up(base or self.latest, self._store, self._threads)
            head, folder = self.latest.head, self._store.folder
            # With a shared database, whoever removed a face had another folder.
            unchanged = (
                before and head and (before.uuid, before.erased_at) == (head.uuid, head.erased_at)
            )
            if head and not unchanged and cache.may_hold_removed(folder, head):
                self._erase_cache()

    def _erase_cache(self) -> None:
        try:
            cache.erase(self._store.folder)
        except OSError as error:
            log.warning("the cache may hold removed faces, and could not be erased: %s", error)

    def _scrub(self) -> None:
        """Clear the traces of removals, those too that a crash or a full disk has left."""
        with self._store.reading() as records:
            head = records.head
        if head.scrubbed_at == head.erased_at:
            return
        staging.sweep(self._store.folder)
        try:
            self._store.rewrite(self._hold)
            self._holding = False
            with self._store.writing() as records:
                records.set_scrubbed(head.erased_at)
        except SparsefaceError as error:
            log.warning(
                "traces of removed faces may remain until the next change or start: %s", error
            )
        finally:
            self._holding = False

    def save(self) -> None:
        """Write the cache, if it is far enough behind. The gallery does without if that fails."""
        with self._lock:
            now = self.latest
            if now.unsaved <= _CACHE_LAG * len(now.faces) or not (now.head and now.recipe):
                return
            try:
                with self._store.writing() as records:
                    # Another process may have removed a face that this snapshot still has.
                    head = records.head
                    if head.uuid == now.head.uuid and head.erased_at <= now.revision:
                        folder = self._store.folder
                        saved = cache.save(folder, now.head, now.recipe, now.faces, now.dictionary)
                        self.latest = replace(now, dictionary=saved, unsaved=0)
            except (SparsefaceError, OSError) as error:
                log.warning(
                    "the cache was not written, and the next start will be slower: %s", error
                )
