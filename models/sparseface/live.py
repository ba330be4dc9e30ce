"""Keeps a gallery's snapshot, model and cache in step with its database."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from sparseface import parallel, tuning
from sparseface.errors import SparsefaceError, StorageError
from sparseface.images.crops import grey, unpack
from sparseface.progress import Progress, silent
from sparseface.snapshot import Snapshot, catch_up
from sparseface.storage import cache
from sparseface.storage.records import Records
from sparseface.storage.store import Store, log
from sparseface.tuning import Model, Settings

_TUNED_AT_ONCE = 64  # faces; a gallery this small changes most with each one, and tunes in a blink
_CACHE_LAG = 0.05  # Catching up on this share of the faces is quicker than writing the cache anew.


class Live:
    """Searches call `snapshot`, and writers `writing`. One thread writes at a time."""

    def __init__(self, store: Store, threads: int | None) -> None:
        self._store, self._threads = store, threads
        self._snapshot = Snapshot.empty()
        self._lock = threading.RLock()  # held to write, and to replace the snapshot
        self._tuning = threading.Lock()
        self._tuner: threading.Thread | None = None
        self._mid_write = False

    def snapshot(self) -> Snapshot:
        """The gallery with every change that anyone has been told is done."""
        if self._mid_write or self._snapshot.version == self._store.version():
            return self._snapshot
        with self._lock:
            first = self._snapshot.head is None
            self._refresh()
            if first:
                self._store.scrub()
                self.save()
        self.keep_tuned(at_once=False)  # The process that made this change may not have lived to.
        return self._snapshot

    @contextmanager
    def writing(self, *, erasing: bool = False) -> Iterator[Records]:
        """Change the database, and publish the change before returning. Searches go on meanwhile."""
        with self._lock:
            self._refresh()
            try:
                with self._store.erasing() if erasing else self._store.writing() as records:
                    # No other process can commit now, so a snapshot that is current stays so.
                    self._mid_write = self._snapshot.version == (
                        records.head.uuid,
                        records.head.revision,
                    )
                    yield records
                self._refresh()
            finally:
                self._mid_write = False
            if erasing:
                self.save()

    def _refresh(self, base: Snapshot | None = None) -> None:
        if base is not None or self._snapshot.version != self._store.version():
            self._snapshot = catch_up(base or self._snapshot, self._store, self._threads)

    def save(self) -> None:
        """Write the cache, if it is far enough behind. The gallery does without if that fails."""
        with self._lock:
            now = self._snapshot
            if now.unsaved <= _CACHE_LAG * len(now.ids) or not (now.head and now.recipe):
                return
            try:
                with self._store.writing() as records:
                    # Another process may have removed a face that this snapshot still has.
                    if (
                        records.head.uuid == now.head.uuid
                        and records.head.erased_at <= now.head.revision
                    ):
                        cache.save(
                            self._store.folder, now.head.uuid, now.recipe, now.ids, now.dictionary
                        )
                        self._snapshot = replace(now, unsaved=0)
            except StorageError as error:
                log.warning(
                    "the cache was not written, so the next start will be slower: %s", error
                )

    def tune(
        self,
        settings: Settings | None = None,
        progress: Progress = silent,
        threads: int | None = None,
    ) -> None:
        """Choose a recipe from the stored crops, and calibrate it. Writes and searches go on."""
        with self._tuning:
            with self._store.reading() as records:
                before, rows = records.head, records.faces_after(0)
            wanted, threads = settings or before.settings, threads or self._threads
            model, base = None, None
            if rows:
                progress("Choosing features", 0, 1)
                owners = {row.key: row.subject for row in rows}
                keys = [rows[i].key for i in tuning.sample(np.array(list(owners.values())))]
                pngs = {key: png for page in self._store.crops(keys) for key, png in page.items()}
                if not pngs:
                    return
                crops = parallel.each(lambda png: grey(unpack(png)), list(pngs.values()), threads)
                recipe, chosen = tuning.choose(
                    crops, np.array([owners[key] for key in pngs]), wanted, threads
                )
                progress("Choosing features", 1, 1)
                now = self._snapshot
                if not (now.recipe and now.recipe.space == recipe.space and len(now.ids)):
                    now = base = catch_up(Snapshot.empty(), self._store, threads, recipe, progress)
                if not len(now.ids):
                    return
                progress("Calibrating", 0, 1)
                model = Model.fit(now.dictionary, recipe, chosen, wanted, threads)
                progress("Calibrating", 1, 1)
            self._adopt(before.uuid, wanted, None if settings else before.settings, model, base)
            self.save()

    def _adopt(
        self,
        uuid: str,
        wanted: Settings,
        unless_changed: Settings | None,
        model: Model | None,
        base: Snapshot | None,
    ) -> None:
        with self._lock:
            try:
                with self._store.writing() as records:
                    head = records.head
                    if (
                        head.uuid != uuid
                        or unless_changed not in {None, head.settings}
                        or (model is None and records.counts()[1])
                    ):
                        return  # Someone else has built, tuned or enrolled since this began.
                    self._mid_write = self._snapshot.version == (head.uuid, head.revision)
                    records.set_model(wanted, model)
                self._refresh(base)
            finally:
                self._mid_write = False

    def keep_tuned(self, *, at_once: bool = True) -> None:
        """Tune a gallery that has outgrown its model: now if it is small, else in the background."""
        if not self._is_outgrown():
            return
        now = self._snapshot
        if now.recipe is None or (at_once and len(now.ids) <= _TUNED_AT_ONCE):
            self._tune_while_outgrown(self._threads)
            return
        with self._lock:
            if self._tuner is None or not self._tuner.is_alive():
                self._tuner = threading.Thread(
                    target=self._tune_while_outgrown, args=[1], name="sparseface-tuner"
                )
                self._tuner.start()

    def _is_outgrown(self) -> bool:
        now = self._snapshot
        if now.head and now.head.model:
            return now.head.model.is_outgrown(len(now.ids), len(now.dictionary.subjects))
        with self._store.reading() as records:
            return records.counts()[1] > 0

    def _tune_while_outgrown(self, threads: int | None) -> None:
        try:
            while self._is_outgrown():
                self.tune(threads=threads)
                with self._lock:
                    self._refresh()
        except SparsefaceError as error:
            log.warning("the gallery keeps its earlier calibration: %s", error)

    def close(self) -> None:
        """Let tuning finish, and leave the cache fit for the next start."""
        if self._tuner is not None:
            self._tuner.join()
        self.save()
        self._store.close()
