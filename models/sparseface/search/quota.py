"""Keep a subject with far more faces than the others from explaining every probe.

Enough pictures of anyone span much of any face, and frames of a video are no exception: they differ
by noise, which points everywhere. So a probe may use only a *quota* of each subject's atoms, those
most like it. No face is set aside for good, and the choice depends on that one probe alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mplasso._internal import Team, correlate
from sparseface.runtime import Array

# These were set on ORL and Yale B, in other trials than those that the manual reports.
_USUAL_QUANTILE = 0.25  # of the subjects' numbers of faces; a median fails if most have many
_TIMES_USUAL, _LEAST_QUOTA = 2, 4

_GATHERED_AT_ONCE = 256  # atoms
_BARRED, _SPACING = -2.0, 4.0  # Products lie within ±1, so a subject's keys span less than this.


def usual_size(sizes: Array) -> int:
    """Return how many faces an ordinary subject has, given the number that each subject has."""
    return int(np.quantile(sizes, _USUAL_QUANTILE, method="lower"))


def quota_for(sizes: Array) -> int:
    """Return how many of one subject's faces may count at once, given the number that each has."""
    return max(_TIMES_USUAL * usual_size(sizes), _LEAST_QUOTA)


@dataclass(frozen=True, eq=False)
class Excess:
    """The `places` of the atoms of the subjects who are over the quota, one subject after another.

    `groups` numbers the subject at each place. `is_over` marks all but each one's first `quota`.
    """

    places: Array
    groups: Array
    is_over: Array

    @classmethod
    def among(cls, places: Array, owners: Array) -> Self | None:
        """Find the excess among the atoms at these places, or return None if there is none."""
        _, groups, sizes = np.unique(owners, return_inverse=True, return_counts=True)
        if not len(sizes) or sizes.max() <= (quota := quota_for(sizes)):
            return None
        order = np.argsort(groups, kind="stable")
        order = order[sizes[groups[order]] > quota]
        ranks = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
        return cls(places[order], groups[order], ranks >= quota)

    def barred(
        self, atoms: Array, probes: Array, threads: int | None, exclude: Sequence[Array] | None
    ) -> list[Array]:
        """List, sorted, the atoms that each probe may not use: those in `exclude`, and the excess.

        An atom in `exclude` takes up none of its subject's quota. Ties go to the earlier atom.
        """
        is_barred = np.zeros((len(probes), len(atoms)), bool)
        for row, own in zip(is_barred, exclude or (), strict=False):
            row[own] = True
        blocks = np.split(self.places, range(0, len(self.places), _GATHERED_AT_ONCE)[1:])
        probes, team = np.ascontiguousarray(probes, atoms.dtype), Team(threads)
        likeness = np.hstack([correlate(probes, atoms[block], team) for block in blocks])
        likeness[is_barred[:, self.places]] = _BARRED
        # One sort puts every subject's atoms in order, from the most like the probe to the least.
        order = np.argsort(_SPACING * self.groups - likeness, axis=1, kind="stable")
        np.put_along_axis(is_barred, self.places[order[:, self.is_over]], True, axis=1)
        return list(map(np.flatnonzero, is_barred))
