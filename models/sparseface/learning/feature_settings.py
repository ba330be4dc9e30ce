"""Feature settings: how a stored face becomes an atom, and how probes are coded and scored."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from sparseface.learning.learned_metric import LearnedMetric, training_faces
from sparseface.runtime import Array, parallel
from sparseface.runtime.resources import Resources
from sparseface.search.coding import Codes, Coding
from sparseface.search.confidence import Scale
from sparseface.search.dictionary import Dictionary

View: TypeAlias = Any
"""A probe before it is a vector: a face as it is stored, or whatever the kind makes of one."""


class Scores(NamedTuple):
    """The scores of a gallery's faces when `held_out`, and when treated as `strangers`."""

    held_out: Array
    strangers: Array
    faces: int
    subjects: int


class FeatureSettings(Coding, ABC):
    """The base of each kind's settings: a frozen dataclass whose fields are stored as JSON."""

    features: str  # as `info` names them
    dimensions: int  # the length of an atom
    extras = 0  # how many more numbers the dictionary keeps beside each atom
    # If `learns` is set, some probes are realigned, and atoms can be made only with the `metric`.
    # That is stored apart from the JSON, under `metric_checksum`.
    learns = False
    metric_checksum: str | None = None
    metric: LearnedMetric | None = None
    scale_type: ClassVar[type[Scale]]
    outlier_spreads: ClassVar[float]
    """Hardly any stranger scores this many times (median − lower quartile) above the median."""

    @property
    @abstractmethod
    def space(self) -> tuple[object, ...]:
        """The fields that determine the atoms. Settings with equal spaces make the same atoms."""

    @property
    def nbytes(self) -> int:
        """The memory that the feature settings' arrays take."""
        return sum(each.nbytes for each in self.metric.arrays.values()) if self.metric else 0

    @property
    def size(self) -> str | None:
        """The size that features are taken at, if they have one."""
        return None

    @abstractmethod
    def atoms(self, faces: Sequence[Array]) -> Array:
        """Make the unit vector of each face, followed by its extras, one to a row."""

    def vectors(self, views: Sequence[View]) -> Array:
        """Make the vector of each view, to search with."""
        return self.atoms(views)

    def probes(self, rows: Array) -> Array:
        """Turn the rows that a reader gave into the vectors to search with."""
        return rows

    def probes_of_atoms(self, atoms: Array) -> Array:
        """Return the vectors to search with for the faces that have these atoms."""
        return atoms

    def with_background(self, resources: Resources) -> Self:
        """Return these settings with the background that their network has now, if they use one."""
        return self

    def least_rate(self, scores: Scores) -> float:
        """Return the lowest false-accept rate for which `boundary` has evidence."""
        return 1 / (len(scores.strangers) + 1)

    @abstractmethod
    def scale(self, atoms: Array, owners: Array, held_out: Codes, subjects: int) -> Scale:
        """Make the scale from a sample of the atoms. Calibration sets its boundary later."""

    @abstractmethod
    def boundary(self, scale: Scale, scores: Scores, false_accept: float) -> float:
        """Find the score that a share `false_accept` of real strangers will exceed."""

    def learn(self, faces: Sequence[Array], owners: Array, threads: int | None) -> LearnedMetric:
        """Learn a metric from these faces. This is called only if `learns` is set."""
        raise NotImplementedError

    def realign(
        self, dictionary: Dictionary, views: Sequence[View], barred: Sequence[Array] | None
    ) -> Sequence[View]:
        """Align each view to the dictionary's faces, apart from those that are `barred` to it."""
        return views

    def illustrate(
        self, view: View, faces: Sequence[Array], weights: Sequence[float]
    ) -> tuple[Array, Array] | None:
        """Draw a view, and its reconstruction from these faces, if that would mean anything."""
        return None

    def with_metric(self, metric: LearnedMetric) -> Self:
        """Return these settings with a learned metric."""
        return replace(self, metric=metric, metric_checksum=metric.checksum)  # type: ignore[type-var]

    def trained(self, faces: Sequence[Array], owners: Array, threads: int | None) -> Self:
        """Return these settings with a metric learned from the `training_faces` among these faces."""
        if not self.learns:
            return self
        chosen = training_faces(owners)
        return self.with_metric(self.learn([faces[i] for i in chosen], owners[chosen], threads))

    def dictionary(self, faces: Sequence[Array], owners: Array, threads: int | None) -> Dictionary:
        """Make the dictionary of these faces."""
        return Dictionary.of(self.many_atoms(faces, threads), owners, threads, self.extras)

    def many_vectors(self, views: Sequence[View], threads: int | None) -> Array:
        """Compute `vectors` on several threads."""
        return np.concatenate(parallel.in_runs(self.vectors, views, threads))

    def many_atoms(self, faces: Sequence[Array], threads: int | None) -> Array:
        """Compute `atoms` on several threads."""
        return np.concatenate(parallel.in_runs(self.atoms, faces, threads))
