"""The sample of a gallery's stored faces that one tuning chooses, learns and calibrates from."""

from functools import cached_property

import numpy as np

from sparseface import kinds
from sparseface.learning import lesson, selection
from sparseface.learning.folds import Sample
from sparseface.learning.recipe import Recipe
from sparseface.live.snapshot import Snapshot
from sparseface.runtime import Array
from sparseface.storage.head import Head
from sparseface.storage.store import Store


class StoredSample:
    """Loads the faces when they are first needed. `teachers` are the keys of those that taught."""

    def __init__(self, store: Store, head: Head, threads: int | None) -> None:
        self._store, self._head, self._threads = store, head, threads
        self.teachers = list[int]()

    def faces(self) -> tuple[list[Array], Array]:
        """Return the faces, and the subject of each."""
        faces, rows = self._loaded
        return faces, rows["subject"]

    def teach(self, recipe: Recipe) -> Recipe:
        """Give a recipe its lesson, if it learns."""
        if not recipe.learns:
            return recipe
        faces, rows = self._loaded
        self.teachers = rows["key"][lesson.teachers(rows["subject"])].tolist()
        return recipe.taught(faces, rows["subject"], self._threads)

    def within(self, snapshot: Snapshot) -> Sample:
        """Add the faces' places in a snapshot. One that has just been removed gets its neighbour's."""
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
