"""The sample of a gallery's stored faces that one tuning chooses, learns and calibrates from."""

from functools import cached_property

import numpy as np

from sparseface import kinds
from sparseface.learning import learned_metric, selection
from sparseface.learning.feature_settings import FeatureSettings
from sparseface.learning.folds import Sample
from sparseface.live.reading.snapshot import Snapshot
from sparseface.runtime import Array
from sparseface.storage.head import Head
from sparseface.storage.store import Store


class StoredSample:
    """Loads the sample when it is first needed. `training_faces` are the keys that `train` used."""

    def __init__(self, store: Store, head: Head, threads: int | None) -> None:
        self._store, self._head, self._threads = store, head, threads
        self.training_faces = list[int]()

    def faces(self) -> tuple[list[Array], Array]:
        """Return the faces, and the subject of each."""
        faces, rows = self._loaded
        return faces, rows["subject"]

    def train(self, settings: FeatureSettings) -> FeatureSettings:
        """Return the settings with a metric learned from the sample, if they use one."""
        if not settings.learns:
            return settings
        faces, rows = self._loaded
        self.training_faces = rows["key"][learned_metric.training_faces(rows["subject"])].tolist()
        return settings.trained(faces, rows["subject"], self._threads)

    def within(self, snapshot: Snapshot) -> Sample:
        """Return the sample with its places in a snapshot. A face just removed gets its neighbour's."""
        places = np.searchsorted(snapshot.faces["key"], self._loaded[1]["key"])
        return Sample(*self.faces(), places.clip(max=len(snapshot.faces) - 1))

    @cached_property
    def _loaded(self) -> tuple[list[Array], Array]:
        with self._store.reading(self._head) as records:
            rows = records.faces_after(0)
        rows = rows[selection.sample(rows["subject"])] if len(rows) else rows
        kind = kinds.owner_of(self._head.embedding)
        pages = list(kind.load(self._store, rows["key"].tolist(), self._head, self._threads))
        present = np.isin(rows["key"], [key for keys, _ in pages for key in keys])
        return [face for _, stored in pages for face in stored], rows[present]
