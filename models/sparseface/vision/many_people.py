"""Detect that the photos filed under one name show many people, as in a folder named after a year."""

from collections.abc import Sequence

import numpy as np

from sparseface.runtime import Array
from sparseface.runtime.sequences import spread
from sparseface.vision.spaces import Likeness

# These were set on half of the people of LFW, CFP, RMFRD and FG-NET, whose photos span childhoods.
_UNLIKE = 0.1  # a score, from 0 for strangers to 1 for equal vectors
_FEWEST_FACES, _MOST_FACES = 4, 64


def shows_many_people(vectors: Sequence[Array], scale: Likeness) -> bool:
    """Whether most pairs of these clear faces are no more alike than strangers are."""
    if len(vectors) < _FEWEST_FACES:
        return False
    rows = np.array(spread(vectors, _MOST_FACES))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    cosines = (rows @ rows.T)[np.triu_indices(len(rows), 1)]
    return bool(np.mean(cosines < scale.cosine(_UNLIKE)) > 0.5)
