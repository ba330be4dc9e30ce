"""Notice that the photos of one subject show many people, as a folder for each year would."""

from collections.abc import Sequence

import numpy as np

from sparseface.kinds.embeddings import CosineScale, unit_rows
from sparseface.runtime import Array
from sparseface.runtime.sequences import spread

# These were set on half of the people of LFW, CFP, RMFRD and FG-NET, whose photos span childhoods.
_UNLIKE = 0.1  # a score, from 0 for strangers to 1 for equal vectors
_FEWEST_FACES, _MOST_FACES = 4, 64


def shows_many_people(vectors: Sequence[Array], scale: CosineScale) -> bool:
    """Whether most pairs of these clear faces are no more alike than strangers are."""
    if len(vectors) < _FEWEST_FACES:
        return False
    rows = unit_rows(spread(vectors, _MOST_FACES), len(vectors[0]))
    cosines = (rows @ rows.T)[np.triu_indices(len(rows), 1)]
    return bool(np.mean(cosines < scale.cosine(_UNLIKE)) > 0.5)
