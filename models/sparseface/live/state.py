"""Keep a gallery's snapshot and cache in step with its database."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from sparseface.errors import SparsefaceError, StorageError
from sparseface.live import caching
from sparseface.live.catching_up import catch_up, compacted
from sparseface.live.configuration import Configuration
from sparseface.live.snapshot import Snapshot
from sparseface.storage import cache, staging
from sparseface.storage.head import Version
from sparseface.storage.records import Records
from sparseface.storage.store import Store, log

_CACHE_LAG = 0.05  # Catching up on this share of the faces is quicker than writing the cache anew.
_RETRY_SECONDS = 60


class Live:
    """Holds the latest snapshot. Searches call `snapshot`; writers call `writing`, one at a time.

    A search must see every change that has been acknowledged, in any process, and need not wait
    for one that has not. So it skips the database while this process holds its lock, and overlooks
    the one revision that this process has committed and is about to publish.
    """

    def __init__(self, store: Store, threads: int | None) -> None:
        self._store, self._threads = store, threads
        self.latest = Snapshot.empty()
        self._lock = threading.RLock()  # held to write, and to replace the snapshot
        self._holding, self._save_after = False, 0.0
        self._unpublished: Version | None = None

    def snapshot(self) -> Snapshot:
        """Return the snapshot of the latest revision, catching up first if need be."""
        if self._holding:
            return self.latest
        if (version := self._store.version()) == self._unpublished or self.latest.is_at(version):
            return self.latest
        with self._lock:
            first = not self.latest.is_read
            self._refresh()
            if first:
                self._scrub()
                self.save()
            return self.latest

    @contextmanager
    def writing(self, base: Snapshot | None = None) -> Iterator[Records]:
        """Change the database, and publish the change before returning.

        Give `base` to catch up from that snapshot afterwards, and not from the latest one.
        """
        with self._lock:
            if base is None:
                self._refresh()
            self._scrub()
            try:
                with self._store.writing() as records:
                    before = records.head
                    current = self.latest.head.version == before.version
                    self._hold(before.version)
                    yield records
                    erased = records.head.erased_at > before.erased_at
                    # If this fails so does the removal, which could not be complete.
                    if erased and not cache.can_blank(self._store.folder):
                        _erase_cache(self._store.folder)
                    self._unpublished = records.head.version if current else None
                self._holding = False
                self._refresh(base)
            finally:
                self._holding, self._unpublished = False, None
            if erased:
                self._scrub()
                self.save()

    def _hold(self, version: Version) -> None:
        """Let searches skip the database: while this process has the write lock, no other commits."""
        self._holding = self._store.writes_block_reads and self.latest.head.version == version

    def _refresh(self, base: Snapshot | None = None) -> None:
        if base is not None or not self.latest.is_at(self._store.version()):
            old, new = self.latest, catch_up(base or self.latest, self._store, self._threads)
            # With a shared database, another server may have removed a face that is in our cache.
            if new.lineage is not old.lineage or new.head.erased_at > old.head.revision:
                staging.sweep(self._store.folder)
                self._erase_stale_cache()
                if not cache.exists(self._store.folder):
                    new = replace(new, unsaved=len(new.faces))
            self.latest = new

    def _erase_stale_cache(self) -> None:
        """Clear the cache of any face that the database no longer has, or else erase it."""
        if (cached := cache.version(self._store.folder)) is None:
            return  # Without its manifest, it may be one that another process is writing.
        with self._store.reading() as records:
            is_stale = records.may_have_lost_faces_since(cached)
        try:
            if is_stale and not self._blank_removed():
                _erase_cache(self._store.folder)
        except StorageError as error:
            log.warning("removed faces may remain: %s", error)

    def _blank_removed(self) -> bool:
        """Overwrite the removed faces where they lie in the cache, and say whether that worked."""
        if not cache.can_blank(folder := self._store.folder):
            return False
        with suppress(SparsefaceError, *cache.UNUSABLE), self._store.reading() as records:
            cached, model = cache.version(folder), Configuration.of(records.head).model
            if not (cached and model and records.descends_from(cached)):
                return False
            # Every atom has traces of the faces that its lesson came from.
            if (lesson := model.recipe.lesson_checksum) is None or records.has_lesson(lesson):
                keys = np.fromiter(records.removals_since(cached.revision), np.int64)
                cache.blank(folder, model.recipe.space, keys, records.head)
                return True
        return False

    def _scrub(self) -> None:
        """Clear the database of all traces of removed faces, also if an earlier try was cut short."""
        with self._store.reading() as records:
            head = records.head
        if head.scrubbed_at == head.erased_at:
            return
        try:
            self._store.scrub(self._hold)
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
        """Write the cache if it is far enough behind. A failure is only logged."""
        with self._lock:
            now, folder = self.latest, self._store.folder
            orphaned = now.is_read and not now.head.faces and cache.exists(folder)
            # Atoms that were made with an erased lesson have traces of the faces that it came from.
            behind = now.unsaved > _CACHE_LAG * len(now.faces) and not now.has_lost_lesson
            if not (orphaned or behind) or time.monotonic() < self._save_after:
                return
            try:
                with self._store.writing() as records:
                    # Another process may have removed a face that this snapshot still has.
                    is_stale = records.may_have_lost_faces_since(now.head.version)
                    is_stale |= not records.descends_from(now.blanked_at)
                    if not records.head.faces:
                        cache.erase(folder)
                    elif behind and now.recipe and not is_stale:
                        recipe, now = now.recipe, compacted(now)
                        saved = caching.save(folder, now.head, recipe, now.faces, now.dictionary)
                        self.latest = replace(now, dictionary=saved, unsaved=0)
            except (SparsefaceError, OSError) as error:
                if getattr(error, "code", None) != "no_database":  # The disk is not at fault.
                    self._save_after = time.monotonic() + _RETRY_SECONDS
                log.warning(
                    "the cache was not written, and the next start will be slower: %s", error
                )

    def close(self) -> None:
        """Bring the cache up to date. If it was never loaded, only clear it of removed faces."""
        if not self.latest.is_read:
            with suppress(SparsefaceError):
                self._erase_stale_cache()
        self.save()


def _erase_cache(folder: Path) -> None:
    try:
        cache.erase(folder)
    except OSError as error:
        raise StorageError(f"the cache in {folder} could not be erased: {error.strerror}") from None
