"""Detect that the photos filed under one name show many people, as in a folder named after a year."""

from collections.abc import Sequence

import numpy as np

from sparseface.runtime import Array
from sparseface.runtime.sequences import spread
from sparseface.vision.spaces import Space

# These were set on half of the people of LFW, CFP, RMFRD and FG-NET, whose photos span childhoods.
_UNLIKE = 0.1  # a score, from 0 for strangers to 1 for equal vectors
_FEWEST_FACES, _MOST_FACES = 4, 64
_ANY_RATE = 1e-4  # Only the scale's origin matters, which is the same at all low rates.


def shows_many_people(embeddings: Sequence[Array], space: Space) -> bool:
    """Whether most pairs of these clear faces are no more alike than strangers are."""
    if len(embeddings) < _FEWEST_FACES:
        return False
    rows = space.directions(spread(embeddings, _MOST_FACES))
    cosines = (rows @ rows.T)[np.triu_indices(len(rows), 1)]
    return bool(np.mean(cosines < space.likeness(_ANY_RATE).cosine(_UNLIKE)) > 0.5)
