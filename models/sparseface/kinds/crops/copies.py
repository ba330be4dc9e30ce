"""Find the crops that are one picture, saved twice."""

from collections.abc import Sequence

import numpy as np

from mplasso._internal import Team, correlate
from sparseface.kinds.crops.settings import CropSettings
from sparseface.kinds.crops.views import as_views, shrunk
from sparseface.pictures.decoding import Pixels

# Fine contrast hardly changes when a picture is saved again.
_FINGERPRINT = CropSettings("contrast", 56, 56, 1.0, max_atoms=1, ridge=0.0)
_SAME_CONTRAST = 0.96  # the least correlation of two copies' fingerprints
_SAME_LEVELS = 1.5  # the most that their grey levels differ, on average
_BLOCK = 1024


def copies_among(crops: Sequence[Pixels], threads: int | None) -> list[tuple[int, int]]:
    """Return the index of each copy, paired with the index of the earlier crop that it copies."""
    prints, pairs = _FINGERPRINT.many_atoms(crops, threads), []
    for first in range(0, len(prints), _BLOCK):
        last = first + _BLOCK
        likeness = np.tril(correlate(prints[first:last], prints[:last], Team(threads)), first - 1)
        copies = np.flatnonzero(likeness.max(axis=1) >= _SAME_CONTRAST)
        pairs += [(first + int(row), int(likeness[row].argmax())) for row in copies]
    return [pair for pair in pairs if _have_same_light(crops[pair[0]], crops[pair[1]])]


def _have_same_light(*pair: Pixels) -> bool:
    """Whether two crops are lit alike. Contrast ignores light, so it cannot tell this alone."""
    one, other = shrunk(as_views(pair), 16, 16)
    return bool(np.abs(one - other).mean() <= _SAME_LEVELS)
