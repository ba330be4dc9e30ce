"""Judge probes against one person alone, by the cosine to a reference face or to a subject's mean."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from sparseface.learning.boundary import beyond_evidence
from sparseface.learning.feature_settings import FeatureSettings
from sparseface.runtime import Array
from sparseface.search.confidence import CosineScale
from sparseface.search.dictionary import NOBODY, Dictionary
from sparseface.search.rejections import is_outdone
from sparseface.vision import Likeness
from sparseface.vision.tail import Tail

_MOST_FACES, _MOST_PAIRED = 20_000, 700
_FEWEST_SUBJECTS, _FEWEST_COSINES = 5, 30  # needed to fit the strangers' tail
# A mean has less noise than one face, and so a few more strangers come near to it.
_MOST_CHANCES, _CHANCES_POWER = 10, 0.2
NO_EVIDENCE = (
    "the gallery has too few other people to set a false-accept rate by, so its usual threshold "
    "was used"
)


class OneToOne(NamedTuple):
    """One person as a vector, and the scale to judge by. A `warning` says if that lacks evidence.

    `rejected` has the atoms of any faces that have been said not to be this person.
    """

    settings: FeatureSettings
    known: Array
    scale: CosineScale
    warning: str | None = None
    rejected: Array | None = None

    @classmethod
    def at_rate(
        cls, settings: FeatureSettings, known: Array, strangers: Tail, rate: float, faces: int = 1
    ) -> Self:
        """Let a share `rate` of strangers pass the mean of so many `faces`, if they pass one face so."""
        warning = (
            beyond_evidence(rate, strangers.least_rate) if rate < strangers.least_rate else None
        )
        chances = min(faces, _MOST_CHANCES) ** _CHANCES_POWER
        return cls(settings, known, CosineScale(*Likeness.of(strangers, rate / chances)), warning)

    def confidences(self, rows: Array) -> list[float]:
        """Return the confidence that each of a reader's rows shows this person."""
        probes = self.settings.probes(rows)
        cosines = np.einsum("ij,j->i", probes, self.known).astype(float)
        if self.rejected is not None:
            cosines[is_outdone(probes, cosines, self.rejected)] = 0
        return list(self.scale.confidence(self.scale.of_cosine(cosines)).tolist())

    def may_be(self, vectors: Sequence[Array]) -> Array:
        """Mark the stored vectors that may be this person's. Without evidence, few are ruled out."""
        scale = self.scale.lenient if self.warning == NO_EVIDENCE else self.scale
        return np.asarray(
            scale.of_cosine(self.settings.vectors(vectors) @ self.known) >= scale.boundary
        )


def mean_of(atoms: Array) -> Array:
    """Average a person's atoms. The result is as long as they are, and a short one counts for less."""
    total, lengths = atoms.sum(axis=0, dtype=float), np.linalg.norm(atoms, axis=1)
    length = (lengths @ lengths) / max(lengths.sum(), 1e-30)
    return np.asarray(total * length / max(np.linalg.norm(total), 1e-30), np.float32)


def strangers_to(
    subject: int, known: Array, settings: FeatureSettings, of: Dictionary
) -> Tail | None:
    """Measure how the other subjects' faces score against one subject, if there are enough."""
    others = np.flatnonzero((of.owners != subject) & (of.owners != NOBODY))
    others = others[:: len(others) // _MOST_FACES + 1]
    if len(of.subjects) < _FEWEST_SUBJECTS or len(others) < _FEWEST_COSINES:
        return None
    return Tail.fit(settings.probes_of_atoms(of.atoms[others]) @ known, len(of.subjects) - 1)


def strangers_among(settings: FeatureSettings, of: Dictionary) -> Tail | None:
    """Measure how the faces of different subjects score against each other, if there are enough."""
    some = np.flatnonzero(of.owners != NOBODY)
    some = some[:: len(some) // _MOST_PAIRED + 1]
    owners, atoms = of.owners[some], of.atoms[some]
    cosines = (settings.probes_of_atoms(atoms) @ atoms.T)[owners[:, None] < owners]
    return fitted(cosines, len(np.unique(owners)))


def cosines_to_means(of: Dictionary) -> tuple[Array, Array]:
    """Return each atom's cosine to the mean of its subject's others, and to another subject's mean."""
    subjects, owners = np.unique(of.owners, return_inverse=True)
    members = sparse.csr_array((np.ones(len(of), np.float32), (owners, np.arange(len(of)))))
    sums, atoms = members @ of.atoms, of.atoms
    shifts = np.random.default_rng(0).integers(1, max(len(subjects), 2), len(of))

    def cosines(means: Array) -> Array:
        norms = np.linalg.norm(means, axis=1) * np.linalg.norm(atoms, axis=1)
        return np.asarray(np.einsum("ij,ij->i", atoms, means) / norms.clip(1e-6))

    return cosines(sums[owners] - atoms), cosines(sums[(owners + shifts) % len(subjects)])


def fitted(cosines: Array, subjects: int) -> Tail | None:
    """Fit the cosines between so many different subjects, if they are enough."""
    if subjects < _FEWEST_SUBJECTS or len(cosines) < _FEWEST_COSINES:
        return None
    return Tail.fit(cosines, min(subjects * (subjects - 1) // 2, len(cosines)))
