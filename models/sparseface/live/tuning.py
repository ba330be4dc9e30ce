"""Tune a gallery again whenever it has outgrown its model."""

import threading
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial

from sparseface import kinds
from sparseface.errors import SparsefaceError
from sparseface.kinds.preferences import Preferences
from sparseface.learning.model import Model
from sparseface.learning.recipe import Recipe
from sparseface.live import catching_up, conversion
from sparseface.live.configuration import Configuration, store_model
from sparseface.live.snapshot import Snapshot
from sparseface.live.state import Live
from sparseface.live.stored_sample import StoredSample
from sparseface.runtime import parallel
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
            self._make_model(preferences, progress, threads or self._threads)

    def _make_model(
        self, preferences: Preferences | None, progress: Progress, threads: int | None
    ) -> None:
        with self._store.reading() as records:
            before = records.head
        wanted = preferences or Configuration.of(before).preferences
        stored, model, base = StoredSample(self._store, before, threads), None, None
        if before.faces:
            progress("Choosing features", 0, 1)
            kind = kinds.owner_of(before.embedding)
            choice = kind.choose_recipe(before.embedding, stored.faces, wanted, threads)
            progress("Choosing features", 1, 1)
            if choice:
                choice = choice._replace(recipe=stored.teach(choice.recipe))
                now, base = self._snapshot_with(choice.recipe, before, threads, progress)
                progress("Calibrating", 0, 1)
                if len(now.faces):
                    sample = partial(stored.within, now)
                    model = Model.fit(now.dictionary, choice, sample, wanted.false_accept, threads)
                    # The sample has none of the faces that came meanwhile, so they count as growth.
                    model = replace(model, faces=before.faces)
                progress("Calibrating", 1, 1)
        with self._live.writing(base) as records:
            # Someone else may have built, tuned or enrolled since this began.
            records.require_same(before)
            still_wanted = preferences or Configuration.of(records.head).preferences
            if still_wanted == wanted and (model or not records.head.faces):
                store_model(records, wanted, model, stored.teachers)
        self._live.save()

    def _learn_again(self, head: Head, threads: int | None) -> None:
        """Replace a lesson that has been erased. The recipe and its calibration stay."""
        old, stored = Configuration.of(head), StoredSample(self._store, head, threads)
        if old.model is None or not stored.faces()[0]:
            self._make_model(None, silent, threads)
            return
        model = replace(old.model, recipe=stored.teach(old.model.recipe))
        _, base = self._snapshot_with(model.recipe, head, threads, silent)
        with self._live.writing(base) as records:
            records.require_same(head)
            if records.head.model == head.model:  # Otherwise another process has done it.
                store_model(records, old.preferences, model, stored.teachers)
        self._live.save()

    def _snapshot_with(
        self, recipe: Recipe, begun: Head, threads: int | None, progress: Progress
    ) -> tuple[Snapshot, Snapshot | None]:
        """Return a snapshot whose atoms are this recipe's; and it again if it had to be made."""
        now = self._live.latest
        with self._store.reading(begun) as records:
            is_loaded = len(now.faces) and records.descends_from(now.head.version)
        if is_loaded and now.recipe and now.recipe.space == recipe.space:
            return catching_up.compacted(now), None
        now = catching_up.with_recipe(self._store, begun, recipe, threads, progress)
        now = catching_up.compacted(now)
        return now, now

    def after_change(self) -> None:
        """Tune a gallery that has outgrown its model: now if it is small, else in the background.

        A lesson that the change has erased is learned again now, whatever the size.
        """
        if len(self._live.latest.faces) <= _TUNED_AT_ONCE:
            self._try_tuning(self._threads)
            return
        if self._live.latest.has_lost_lesson:
            self._try_tuning(self._threads, only_lesson=True)
        self.snapshot()

    def snapshot(self) -> Snapshot:
        """Return the snapshot for a search.

        The process that made a change may have died before it tuned. So tuning starts here too, in
        the background. A search waits for it only if there is no model at all.
        """
        now = self._live.snapshot()
        if not (now.has_lost_lesson or _is_outgrown(now)):
            return now
        if now.recipe is None:  # Better to fail than to call everyone a stranger.
            self._while_outgrown(self._threads)
            return self._live.snapshot()
        if time.monotonic() >= self._retry_at:
            self._start()
        return now

    def _start(self) -> None:
        with self._starting:
            if not self.is_in_background:
                self._background = threading.Thread(target=self._in_background)
                self._background.start()

    @property
    def is_in_background(self) -> bool:
        """Whether a tuning is under way in the background, or waiting for its turn there."""
        return self._background is not None and self._background.is_alive()

    def _in_background(self) -> None:
        with parallel.one_to_a_core("tuning"):  # A process may have many galleries.
            self._try_tuning(1)

    def _while_outgrown(self, threads: int | None, only_lesson: bool = False) -> None:
        while True:
            with self._tuning, suppress(ReplacedError):
                now = self._live.snapshot()
                if _is_outgrown(now) and not only_lesson:
                    self._make_model(None, silent, threads)
                elif now.has_lost_lesson:
                    self._learn_again(now.head, threads)
                else:
                    return

    def _try_tuning(self, threads: int | None, only_lesson: bool = False) -> None:
        try:
            self._while_outgrown(threads, only_lesson)
        except SparsefaceError as error:
            self._retry_at = time.monotonic() + _RETRY_SECONDS
            log.warning("the gallery could not be tuned, and will be tried again: %s", error)

    def finish(self) -> None:
        """Wait for any tuning in the background."""
        if self._background is not None:
            self._background.join()


def _is_outgrown(now: Snapshot) -> bool:
    if model := now.configuration.model:
        if now.recipe is None:  # Its lesson is lost, so no atom is loaded.
            return model.is_outgrown(now.head.faces, model.subjects)
        return model.is_outgrown(
            len(now.faces) - now.dictionary.vacancies, len(now.dictionary.subjects)
        )
    return bool(now.head.faces)
