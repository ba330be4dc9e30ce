"""A recipe says how a stored face becomes an atom, how probes are coded, and how a code is scored."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from sparseface.runtime import Array, parallel
from sparseface.search.coding import Codes, Coding
from sparseface.search.confidence import Scale


class Scores(NamedTuple):
    """The scores of a gallery's faces when `held_out`, and when treated as `strangers`."""

    held_out: Array
    strangers: Array
    faces: int
    subjects: int


class Recipe(Coding, ABC):
    """The base of each kind's recipe, which is a frozen dataclass whose fields are stored as JSON."""

    features: str  # as `info` names them
    dimensions: int  # the length of an atom
    scale_type: ClassVar[type[Scale]]
    outlier_spreads: ClassVar[float]
    """Hardly any stranger scores this many times (median − lower quartile) above the median."""

    @property
    @abstractmethod
    def space(self) -> tuple[object, ...]:
        """The settings that determine the atoms. Recipes with equal spaces make the same atoms."""

    @property
    def size(self) -> str | None:
        """The size that features are taken at, if they have one."""
        return None

    @abstractmethod
    def atoms(self, faces: Sequence[Array]) -> Array:
        """Make the unit vector of each face, one to a row."""

    @abstractmethod
    def scale(self, atoms: Array, owners: Array, held_out: Codes, subjects: int) -> Scale:
        """Make the scale from a sample of the atoms. Calibration sets its boundary later."""

    @abstractmethod
    def boundary(self, scale: Scale, scores: Scores, false_accept: float) -> float:
        """Find the score that a share `false_accept` of real strangers will exceed."""

    def many_atoms(self, faces: Sequence[Array], threads: int | None) -> Array:
        """Compute `atoms` on several threads."""
        return np.concatenate(parallel.in_runs(self.atoms, faces, threads))
