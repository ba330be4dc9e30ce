"""Faces that look mislabelled or duplicated."""

from dataclasses import dataclass

import numpy as np

from mplasso.products import correlate
from mplasso.threads import Team
from sparseface import tuning
from sparseface.coding import code
from sparseface.dictionary import Array
from sparseface.evaluation.faces import FaceSet, Mock
from sparseface.features.recipe import CropRecipe, shrunk
from sparseface.images.decoding import Crop

# Fine contrast is nearly the same in a picture that was saved again.
_FINGERPRINT = CropRecipe("contrast", 56, 56, 1.0, max_atoms=1, ridge=0.0)
_SAME_PICTURE = 0.96
_SAME_LEVELS = 1.5
_BLOCK = 1024


@dataclass(frozen=True)
class Duplicate:
    """A face, and the earlier one that it is a copy of."""

    face: int
    original: int


@dataclass(frozen=True)
class Mislabelled:
    """A face that the other faces take for another subject; `like` is the one that it is most like."""

    face: int
    like: int
    confidence: float


def duplicates(faces: FaceSet, threads: int | None) -> list[Duplicate]:
    """Compare each face with those before it."""
    if not faces.crops:  # How near two pictures' vectors may come is for their network to know.
        firsts: dict[bytes, int] = {}
        originals = [firsts.setdefault(v.tobytes(), face) for face, v in enumerate(faces.vectors)]
        return [Duplicate(face, first) for face, first in enumerate(originals) if face != first]
    prints, found = tuning.atoms_of(faces.crops, _FINGERPRINT, threads), []
    for first in range(0, len(prints), _BLOCK):
        likeness = np.tril(
            correlate(prints[first : first + _BLOCK], prints[: first + _BLOCK], Team(threads)),
            first - 1,
        )
        copies = np.flatnonzero(likeness.max(axis=1) >= _SAME_PICTURE)
        found += [Duplicate(first + int(row), int(likeness[row].argmax())) for row in copies]
    # Contrast is blind to light, and the same pose under another lamp is another picture.
    return [
        each
        for each in found
        if np.abs(
            _thumbnail(faces.crops[each.face]) - _thumbnail(faces.crops[each.original])
        ).mean()
        <= _SAME_LEVELS
    ]


def _thumbnail(crop: Crop) -> Array:
    return shrunk([crop], [[(1.0, 1.0)]], 16, 16)


def mislabelled(whole: Mock, kept: Array) -> list[Mislabelled]:
    """Leave each face out in turn. `kept` says which face each atom of `whole` is."""
    dictionary = whole.dictionary
    codes = code(
        dictionary,
        whole.model.recipe,
        dictionary.atoms,
        whole.threads,
        list(np.arange(len(kept))[:, None]),
    )
    winners, confidences = whole.verdicts(codes)
    found = []
    for atom in np.flatnonzero((winners != dictionary.owners) & (confidences >= 0.5)):
        own = slice(codes.bounds[atom], codes.bounds[atom + 1])
        weights = codes.weights[own] * (dictionary.owners[codes.atoms[own]] == winners[atom])
        like = codes.atoms[own][weights.argmax()]
        found.append(Mislabelled(int(kept[atom]), int(kept[like]), float(confidences[atom])))
    return sorted(found, key=lambda each: -each.confidence)
