"""Calibrate a gallery of vectors from its own evidence, since their network is unknown."""

import numpy as np

from sparseface.kinds.embeddings import CosineScale, EmbeddingRecipe
from sparseface.learning.boundary import Margins
from sparseface.learning.recipe import Scores
from sparseface.runtime import Array
from sparseface.search.coding import Codes
from sparseface.search.confidence import Scale

# The margins are those of crops. They and the priors were checked on synthetic embeddings only.
_MARGINS = Margins(few_subjects=0.2, few_strangers=0.5, towards_own=0.6, enough_strangers=30)
_PRIOR_SHARE = 0.78  # A stranger may reach this share of the score that people have for themselves,
_PRIOR_SCORE = 0.6  # or this score, where nobody has a second face.
# With one subject, assume that strangers lie this many times as far away as its own faces do.
_ORIGIN_DISTANCE = 4
_LEAST, _MOST = 0.05, 0.95  # the lowest and highest boundary allowed


class VectorRecipe(EmbeddingRecipe):
    """The recipe of a gallery of vectors."""

    features = "vectors"

    def scale(self, atoms: Array, owners: Array, held_out: Codes, subjects: int) -> Scale:
        """Make a scale whose zero is the median cosine between the faces of different people."""
        different, own = owners[:, None] != owners, np.sqrt(held_out.best)
        if different.any():
            origin = float(np.median((atoms @ atoms.T)[different]))
        else:
            origin = 1 - _ORIGIN_DISTANCE * (1 - float(np.median(own))) if len(own) else 0.0
        return CosineScale(1.0, min(max(origin, 0.0), 0.999))

    def boundary(self, scale: Scale, scores: Scores, false_accept: float) -> float:
        """Return the strangers' quantile, with safety margins for a small gallery."""
        own = scores.held_out
        prior = _PRIOR_SHARE * float(np.median(own)) if len(own) else _PRIOR_SCORE
        scores = scores._replace(strangers=scores.strangers.clip(0))
        return min(max(_MARGINS.boundary(scores, prior, false_accept), _LEAST), _MOST)
