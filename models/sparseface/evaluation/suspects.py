"""Find faces that look mislabelled or duplicated."""

from dataclasses import dataclass

import numpy as np

from sparseface.evaluation.faces import FaceSet, TrialGallery
from sparseface.kinds import copies_among
from sparseface.runtime import Array
from sparseface.search.coding import code


@dataclass(frozen=True)
class Duplicate:
    """A face, and the earlier one that it is a copy of."""

    face: int
    original: int


@dataclass(frozen=True)
class Mislabelled:
    """A face that is recognised as another subject. `like` is that subject's most similar face."""

    face: int
    like: int
    confidence: float


def duplicates(faces: FaceSet, threads: int | None) -> list[Duplicate]:
    """Find the faces that are copies of an earlier face."""
    if faces.crops:
        return [Duplicate(*pair) for pair in copies_among(faces.crops, threads)]
    # Without pictures, only equal vectors are known to be copies.
    firsts: dict[bytes, int] = {}
    originals = [firsts.setdefault(v.tobytes(), face) for face, v in enumerate(faces.vectors)]
    return [Duplicate(face, first) for face, first in enumerate(originals) if face != first]


def mislabelled(whole: TrialGallery, kept: Array) -> list[Mislabelled]:
    """Find the faces that are recognised as another subject when left out of the gallery.

    `kept` gives the index of the face behind each atom of `whole`.
    """
    dictionary, settings = whole.dictionary, whole.calibration.feature_settings
    itself = list(np.arange(len(kept))[:, None])
    codes = code(
        dictionary, settings, settings.probes_of_atoms(dictionary.atoms), whole.threads, itself
    )
    winners, confidences = whole.verdicts(codes)
    found = []
    for atom in np.flatnonzero((winners != dictionary.owners) & (confidences >= 0.5)):
        own = slice(codes.bounds[atom], codes.bounds[atom + 1])
        weights = codes.weights[own] * (dictionary.owners[codes.atoms[own]] == winners[atom])
        like = codes.atoms[own][weights.argmax()]
        found.append(Mislabelled(int(kept[atom]), int(kept[like]), float(confidences[atom])))
    return sorted(found, key=lambda each: -each.confidence)
