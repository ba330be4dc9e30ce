"""Keeps a gallery's model fit for its faces."""

import threading
import time
from contextlib import suppress

import numpy as np

from sparseface import converting, parallel, tuning
from sparseface.errors import SparsefaceError
from sparseface.features.embeddings import VectorRecipe
from sparseface.features.recipe import Recipe
from sparseface.images.crops import grey, unpack
from sparseface.images.decoding import Crop
from sparseface.live import Live
from sparseface.progress import Progress, silent
from sparseface.resources import Resources
from sparseface.snapshot import Snapshot, remade
from sparseface.storage.head import Head, ReplacedError
from sparseface.storage.store import Store, log
from sparseface.tuning import Model, Settings

_TUNED_AT_ONCE = 64  # faces; a gallery this small changes most with each one, and tunes in a blink
_RETRY_SECONDS = 30


class Tuner:
    """Tunes from what is stored, while writes and searches go on."""

    def __init__(self, store: Store, live: Live, resources: Resources) -> None:
        self._store, self._live, self._resources = store, live, resources
        self._threads = resources.threads
        self._tuning, self._starting = threading.Lock(), threading.Lock()
        self._background: threading.Thread | None = None
        self._retry_at = 0.0

    def tune(
        self,
        settings: Settings | None = None,
        progress: Progress = silent,
        threads: int | None = None,
    ) -> None:
        """Choose a recipe and calibrate it, for these settings or else for the stored ones."""
        with self._tuning:
            if settings is not None:
                converting.convert(self._store, self._live, settings, self._resources, progress)
            with self._store.reading() as records:
                before = records.head
            wanted, threads = settings or before.settings, threads or self._threads
            model, base = None, None
            if before.faces and (choice := self._choose(before, wanted, threads, progress)):
                now = self._live.latest
                loaded = now.head and now.head.uuid == before.uuid and len(now.faces)
                if not (loaded and now.recipe and now.recipe.space == choice[0].space):
                    now = base = remade(self._store, before, choice[0], threads, progress)
                progress("Calibrating", 0, 1)
                if len(now.faces):
                    model = Model.fit(now.dictionary, *choice, wanted, threads)
                progress("Calibrating", 1, 1)
            with self._live.writing(base) as records:
                # Someone else may have built, tuned or enrolled since this began.
                records.require_same(before)
                head = records.head
                if (settings or head.settings) == wanted and (model or not head.faces):
                    records.set_model(wanted, model)
            self._live.save()

    def _choose(
        self,
        head: Head,
        settings: Settings,
        threads: int | None,
        progress: Progress,
    ) -> tuple[Recipe, str] | None:
        if (embedding := head.embedding) is not None:
            return VectorRecipe.of(embedding), f"{embedding.dimensions} numbers to a face"
        progress("Choosing features", 0, 1)
        with self._store.reading(head) as records:
            faces = records.faces_after(0)
        sample = faces[tuning.sample(faces["subject"])] if len(faces) else faces
        crops: dict[int, Crop] = {}
        for page in self._store.crops(sample["key"].tolist(), head):
            greys = parallel.each(lambda png: grey(unpack(png)), list(page.values()), threads)
            crops.update(zip(page, greys, strict=True))
        if not crops:
            return None
        owners = sample["subject"][np.isin(sample["key"], list(crops))]
        choice = tuning.choose(list(crops.values()), owners, settings, threads)
        progress("Choosing features", 1, 1)
        return choice

    def after_change(self) -> None:
        """Tune a gallery that has outgrown its model: now if it is small, else in the background."""
        if len(self._live.latest.faces) <= _TUNED_AT_ONCE:
            self._try_tuning(self._threads)
        else:
            self.snapshot()

    def snapshot(self) -> Snapshot:
        """The gallery now, for a search. Whoever made a change may not have lived to tune it, so
        this starts that in the background, and waits only where there is no model at all."""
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
    if now.head and now.head.model:
        return now.head.model.is_outgrown(len(now.faces), len(now.dictionary.subjects))
    return bool(now.head and now.head.faces)
