"""Tune a gallery again whenever it has outgrown its model."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from sparseface import kinds
from sparseface.errors import SparsefaceError
from sparseface.kinds.preferences import Preferences
from sparseface.learning import selection
from sparseface.learning.model import Model
from sparseface.learning.recipe import Recipe
from sparseface.live import catching_up, conversion
from sparseface.live.configuration import Configuration, store_model
from sparseface.live.snapshot import Snapshot
from sparseface.live.state import Live
from sparseface.runtime import Array
from sparseface.runtime.progress import Progress, silent
from sparseface.runtime.resources import Resources
from sparseface.storage.head import Head, ReplacedError
from sparseface.storage.store import Store, log

# A gallery of up to this many faces tunes quickly, so its writer waits for the tuning.
_TUNED_AT_ONCE = 64
_RETRY_SECONDS = 30


class Tuner:
    """Tunes a gallery from its stored faces, while writes and searches go on."""

    def __init__(self, store: Store, live: Live, resources: Resources) -> None:
        self._store, self._live, self._resources = store, live, resources
        self._threads = resources.threads
        self._tuning, self._starting = threading.Lock(), threading.Lock()
        self._background: threading.Thread | None = None
        self._retry_at = 0.0

    def tune(
        self,
        preferences: Preferences | None = None,
        progress: Progress = silent,
        threads: int | None = None,
    ) -> None:
        """Choose a recipe and calibrate it, for these preferences or else for the stored ones."""
        with self._tuning:
            if preferences is not None:
                conversion.convert(self._store, self._live, preferences, self._resources, progress)
            with self._store.reading() as records:
                before = records.head
            wanted = preferences or Configuration.of(before).preferences
            model, base, threads = None, None, threads or self._threads
            if before.faces and (choice := self._choose(before, wanted, threads, progress)):
                now, (recipe, chosen) = self._live.latest, choice
                with self._store.reading(before) as records:
                    loaded = len(now.faces) and records.descends_from(now.head.version)
                if not (loaded and now.recipe and now.recipe.space == recipe.space):
                    now = base = catching_up.with_recipe(
                        self._store, before, recipe, threads, progress
                    )
                progress("Calibrating", 0, 1)
                if len(now.faces):
                    model = Model.fit(now.dictionary, recipe, chosen, wanted.false_accept, threads)
                progress("Calibrating", 1, 1)
            with self._live.writing(base) as records:
                # Someone else may have built, tuned or enrolled since this began.
                records.require_same(before)
                still_wanted = preferences or Configuration.of(records.head).preferences
                if still_wanted == wanted and (model or not records.head.faces):
                    store_model(records, wanted, model)
            self._live.save()

    def _choose(
        self, head: Head, preferences: Preferences, threads: int | None, progress: Progress
    ) -> tuple[Recipe, str] | None:
        kind = kinds.owner_of(head.embedding)

        def sample() -> tuple[Sequence[Array], Array]:
            with self._store.reading(head) as records:
                faces = records.faces_after(0)
            faces = faces[selection.sample(faces["subject"])] if len(faces) else faces
            pages = list(kind.load(self._store, faces["key"].tolist(), head, threads))
            present = np.isin(faces["key"], [key for keys, _ in pages for key in keys])
            return [face for _, stored in pages for face in stored], faces["subject"][present]

        progress("Choosing features", 0, 1)
        choice = kind.choose_recipe(head.embedding, sample, preferences, threads)
        progress("Choosing features", 1, 1)
        return choice

    def after_change(self) -> None:
        """Tune a gallery that has outgrown its model: now if it is small, else in the background."""
        if len(self._live.latest.faces) <= _TUNED_AT_ONCE:
            self._try_tuning(self._threads)
        else:
            self.snapshot()

    def snapshot(self) -> Snapshot:
        """Return the snapshot for a search.

        The process that made a change may have died before it tuned. So tuning starts here too, in
        the background. A search waits for it only if there is no model at all.
        """
        now = self._live.snapshot()
        if not _is_outgrown(now):
            return now
        if now.recipe is None:  # Better to fail than to call everyone a stranger.
            self._while_outgrown(self._threads)
            return self._live.snapshot()
        if time.monotonic() >= self._retry_at:
            self._start()
        return now

    def _start(self) -> None:
        with self._starting:
            if self._background is None or not self._background.is_alive():
                self._background = threading.Thread(target=self._try_tuning, args=[1])
                self._background.start()

    def _while_outgrown(self, threads: int | None) -> None:
        while _is_outgrown(self._live.snapshot()):
            with suppress(ReplacedError):
                self.tune(threads=threads)

    def _try_tuning(self, threads: int | None) -> None:
        try:
            self._while_outgrown(threads)
        except SparsefaceError as error:
            self._retry_at = time.monotonic() + _RETRY_SECONDS
            log.warning("the gallery could not be tuned, and will be tried again: %s", error)

    def finish(self) -> None:
        """Wait for any tuning in the background."""
        if self._background is not None:
            self._background.join()


def _is_outgrown(now: Snapshot) -> bool:
    if model := now.configuration.model:
        return model.is_outgrown(len(now.faces), len(now.dictionary.subjects))
    return bool(now.head.faces)
