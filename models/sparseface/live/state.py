"""Keep a gallery's snapshot in step with its database. Searches, writers and upkeep all meet here."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from sparseface.errors import SparsefaceError
from sparseface.live.reading.catching_up import catch_up
from sparseface.live.reading.snapshot import Snapshot
from sparseface.live.upkeep import caching, erasing
from sparseface.live.upkeep.backoff import Backoff
from sparseface.runtime import slices
from sparseface.runtime.resources import Resources
from sparseface.storage import cache, staging
from sparseface.storage.head import Version
from sparseface.storage.records import Records
from sparseface.storage.store import Store


class Live:
    """Holds the latest snapshot. Searches call `snapshot`; writers call `writing`, one at a time.

    A search must see every change that has been acknowledged, in any process, and need not wait
    for one that has not. So it skips the database while this process holds its lock, and overlooks
    the one revision that this process has committed and is about to publish.
    """

    def __init__(self, store: Store, resources: Resources) -> None:
        self._store, self._resources = store, resources
        self.latest, self.has_written = Snapshot.empty(), False
        self._lock = threading.RLock()  # held to write, and to replace the snapshot
        self._holding, self._saving = False, Backoff("the cache was not written")
        self._unpublished: Version | None = None

    def snapshot(self) -> Snapshot:
        """Return the snapshot of the latest revision, catching up first if need be."""
        if self._holding:
            return self.latest
        if (version := self._store.version()) == self._unpublished or self.latest.is_at(version):
            return self.latest
        with self._locked():
            first = not self.latest.is_read
            self._refresh()
            if first:
                erasing.scrub(self._store, self._hold)
                self.save()
            return self.latest

    @contextmanager
    def writing(self, base: Snapshot | None = None) -> Iterator[Records]:
        """Change the database, and publish the change before returning.

        Give `base` to catch up from that snapshot afterwards, and not from the latest one.
        """
        with self._locked():
            if base is None:
                self._refresh()
            erasing.scrub(self._store, self._hold)
            try:
                with self._store.writing() as records:
                    before = records.head
                    current = self.latest.head.version == before.version
                    self._hold(before.version)
                    yield records
                    erased = records.head.erased_at > before.erased_at
                    # If this fails so does the removal, which could not be complete.
                    if erased and not cache.can_blank(self._store.folder):
                        erasing.erase_cache(self._store.folder)
                    self._unpublished = records.head.version if current else None
                self._holding, self.has_written = False, True
                self._refresh(base)
            finally:
                self._holding, self._unpublished = False, None
            if erased or records.sightings.has_forgotten:
                erasing.scrub(self._store, self._hold)
            if erased:
                self.save()

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with self._lock, slices.unsliced():
            yield

    def _hold(self, version: Version | None) -> None:
        """Let searches skip the database: while this process has the write lock, no other commits."""
        self._holding = self._store.writes_block_reads and self.latest.head.version == version

    def _refresh(self, base: Snapshot | None = None) -> None:
        if base is not None or not self.latest.is_at(self._store.version()):
            old, new = self.latest, catch_up(base or self.latest, self._store, self._resources)
            # With a shared database, another server may have removed a face that is in our cache.
            if new.lineage is not old.lineage or new.head.erased_at > old.head.revision:
                staging.sweep(self._store.folder)
                erasing.clear_cache(self._store, self._resources)
                if not cache.exists(self._store.folder):
                    new = replace(new, unsaved=len(new.faces))
            self.latest = new

    def save(self) -> None:
        """Write the cache if it is far enough behind. A failure is only logged."""
        with self._locked():
            self.latest = caching.saved(self.latest, self._store, self._saving)

    def close(self) -> None:
        """Bring the cache up to date. If it was never loaded, only clear it of removed faces."""
        if not self.latest.is_read:
            with suppress(SparsefaceError):
                erasing.clear_cache(self._store, self._resources)
        self.save()
