"""Tune a gallery again whenever it has outgrown its calibration."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

from sparseface import kinds
from sparseface.errors import SparsefaceError, UnavailableError
from sparseface.kinds.preferences import Preferences
from sparseface.learning.calibration import Calibration
from sparseface.learning.feature_settings import FeatureSettings
from sparseface.live.reading import catching_up
from sparseface.live.reading.configuration import Configuration, store_calibration
from sparseface.live.reading.snapshot import Snapshot
from sparseface.live.state import Live
from sparseface.live.upkeep import conversion
from sparseface.live.upkeep.backoff import Backoff
from sparseface.live.upkeep.stored_sample import StoredSample
from sparseface.runtime import parallel
from sparseface.runtime.progress import Progress, silent
from sparseface.runtime.resources import Resources
from sparseface.runtime.slices import Job, Priority, unsliced
from sparseface.storage.head import Head, ReplacedError
from sparseface.storage.store import Store

# A gallery of up to this many faces tunes quickly, so its writer waits for the tuning.
_TUNED_AT_ONCE = 64


class Tuner:
    """Tunes a gallery from its stored faces, while writes and searches go on."""

    def __init__(self, store: Store, live: Live, resources: Resources) -> None:
        self._store, self._live, self._resources = store, live, resources
        self._threads = resources.threads
        self._tuning, self._starting = threading.Lock(), threading.Lock()
        self._background: threading.Thread | None = None
        self._was_explained = False  # whether the last failure was a SparsefaceError
        self._job = Job(Priority.BACKGROUND)
        self._backoff = Backoff("the gallery could not be tuned")

    def tune(self, preferences: Preferences | None = None, progress: Progress = silent) -> None:
        """Choose feature settings and calibrate them, for these preferences or else the stored ones."""
        with self._alone():
            if preferences is not None:
                conversion.convert(self._store, self._live, preferences, self._resources, progress)
            self._calibrate(preferences, progress, self._threads)

    def _calibrate(
        self, preferences: Preferences | None, progress: Progress, threads: int | None
    ) -> None:
        with self._store.reading() as records:
            before = records.head
        wanted = preferences or Configuration.of(before).preferences
        stored, calibration, base = StoredSample(self._store, before, threads), None, None
        if before.faces:
            progress("Choosing features", 0, 1)
            kind = kinds.owner_of(before.embedding)
            choice = kind.choose_settings(before.embedding, stored.faces, wanted, threads)
            progress("Choosing features", 1, 1)
            if choice:
                settings = choice.feature_settings.with_background(self._resources)
                choice = choice._replace(feature_settings=stored.train(settings))
                now, base = self._snapshot_with(choice.feature_settings, before, threads, progress)
                progress("Calibrating", 0, 1)
                if len(now.faces):
                    sample, rate = partial(stored.within, now), wanted.false_accept
                    calibration = Calibration.fit(now.dictionary, choice, sample, rate, threads)
                    # The sample has none of the faces that came meanwhile, so they count as growth.
                    calibration = replace(calibration, faces=before.faces)
                progress("Calibrating", 1, 1)
        with self._live.writing(base) as records:
            # Someone else may have built, tuned or enrolled since this began.
            records.require_same(before)
            still_wanted = preferences or Configuration.of(records.head).preferences
            if still_wanted == wanted and (calibration or not records.head.faces):
                store_calibration(records, wanted, calibration, stored.training_faces)
        self._live.save()

    def _learn_again(self, head: Head, threads: int | None) -> None:
        """Replace a learned metric that has been erased. The rest of the calibration stays."""
        old, stored = Configuration.of(head), StoredSample(self._store, head, threads)
        if old.calibration is None or not stored.faces()[0]:
            self._calibrate(None, silent, threads)
            return
        settings = stored.train(old.calibration.feature_settings)
        calibration = replace(old.calibration, feature_settings=settings)
        _, base = self._snapshot_with(settings, head, threads, silent)
        with self._live.writing(base) as records:
            records.require_same(head)
            if records.head.calibration == head.calibration:  # Or another process has done it.
                store_calibration(records, old.preferences, calibration, stored.training_faces)
        self._live.save()

    def _snapshot_with(
        self, settings: FeatureSettings, begun: Head, threads: int | None, progress: Progress
    ) -> tuple[Snapshot, Snapshot | None]:
        """Return a snapshot whose atoms these settings make, and the base for `Live.writing`.

        The base is that same snapshot if it had to be made, and None if the latest one served.
        """
        now = self._live.latest
        with self._store.reading(begun) as records:
            is_loaded = len(now.faces) and records.descends_from(now.head.version)
        if is_loaded and now.feature_settings and now.feature_settings.space == settings.space:
            return catching_up.compacted(now), None
        resources = replace(self._resources, threads=threads)
        now = catching_up.with_settings(self._store, begun, settings, resources, progress)
        now = catching_up.compacted(now)
        return now, now

    def after_change(self) -> None:
        """Tune a gallery that has outgrown its calibration: now if it is small, else in the background.

        A learned metric that the change has erased is learned again now, whatever the size.
        """
        if len(self._live.latest.faces) <= _TUNED_AT_ONCE:
            self._try_tuning(self._threads)
            return
        if self._live.latest.has_lost_metric:
            self._try_tuning(self._threads, only_metric=True)
        self.snapshot()

    def snapshot(self) -> Snapshot:
        """Return the snapshot for a search.

        The process that made a change may have died before it tuned. So tuning starts here too, in
        the background. A search waits for it only if there is no calibration at all.
        """
        now = self._live.snapshot()
        if not (now.has_lost_metric or _is_outgrown(now)):
            return now
        if now.feature_settings is None:  # Better to fail than to call everyone a stranger.
            self._tune_for_a_search()
            return self._live.snapshot()
        if self._backoff.is_due:
            self._start()
        return now

    def _tune_for_a_search(self) -> None:
        """Tune now, or raise. A `SparsefaceError` is cheap to meet again, so it is not backed off."""
        try:
            if self._backoff.is_due or self._was_explained:
                self._while_outgrown(self._threads)
                return
        except SparsefaceError:
            raise
        except Exception as error:
            self._failed(error)
        raise UnavailableError(
            "the gallery could not be tuned; the log says why, and when it is next tried"
        )

    @contextmanager
    def _alone(self) -> Iterator[None]:
        """Hold the tuning lock. A caller that has to wait raises the background tuning's priority."""
        if threading.current_thread() is self._background:
            with self._tuning:
                yield
            return
        if self._tuning.locked():
            self._job.priority = Priority.PERSON
        with self._tuning, unsliced():
            yield

    def _start(self) -> None:
        with self._starting:
            if not self.is_in_background:
                self._job = Job(Priority.BACKGROUND)
                self._background = threading.Thread(target=self._in_background)
                self._background.start()

    @property
    def is_in_background(self) -> bool:
        """Whether a tuning is under way in the background, or waiting for its turn there."""
        return self._background is not None and self._background.is_alive()

    def _in_background(self) -> None:
        with parallel.one_to_a_core("tuning"):  # A process may have many galleries.
            self._job.run(partial(self._try_tuning, 1))

    def _while_outgrown(self, threads: int | None, only_metric: bool = False) -> None:
        while True:
            with self._alone(), suppress(ReplacedError):
                now = self._live.snapshot()
                if _is_outgrown(now) and not only_metric:
                    self._calibrate(None, silent, threads)
                elif now.has_lost_metric:
                    self._learn_again(now.head, threads)
                else:
                    return

    def _try_tuning(self, threads: int | None, only_metric: bool = False) -> None:
        try:
            if self._backoff.is_due:
                self._while_outgrown(threads, only_metric)
                self._backoff.succeeded()
        except Exception as error:
            self._failed(error)

    def _failed(self, error: Exception) -> None:
        self._was_explained = isinstance(error, SparsefaceError)
        self._backoff.failed(error)

    def finish(self) -> None:
        """Wait for any tuning in the background."""
        if self._background is not None:
            self._background.join()


def _is_outgrown(now: Snapshot) -> bool:
    if not (calibration := now.configuration.calibration):
        return bool(now.head.faces)
    if now.feature_settings is None:  # Its learned metric is lost, so no atom is loaded.
        return calibration.is_outgrown(now.head.faces, calibration.subjects)
    faces = len(now.faces) - now.dictionary.tombstones
    return calibration.is_outgrown(faces, len(now.dictionary.subjects))
