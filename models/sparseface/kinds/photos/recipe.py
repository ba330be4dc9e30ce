"""Calibrate a gallery of photos from its network's prior, tightened by its own evidence."""

from sparseface.kinds.embeddings import CosineScale, EmbeddingRecipe
from sparseface.kinds.photos import catalogue
from sparseface.learning.boundary import tail_quantile
from sparseface.learning.recipe import Scores
from sparseface.runtime import Array
from sparseface.search.coding import Codes
from sparseface.search.confidence import Scale

# These were set on galleries of every size drawn from LFW.
_FACES_IN_A_CODE = (
    10  # A code uses about this many of a subject's faces, so more do not help a stranger.
)
_ENOUGH_FACES = (
    250  # Beyond this many, the gallery's own evidence may be more lenient than the prior.
)
_MOST_TIGHTENING = 0.9  # Its evidence may shrink the prior's gap to this share, and no further.


def prior_scale(network: str, faces: int, false_accept: float) -> CosineScale:
    """The scale that holds for a network in general, where a stranger has `faces` to resemble."""
    origin, gap, narrowing = catalogue.entry(network).prior
    gap *= (faces * 0.01 / false_accept) ** -narrowing
    return CosineScale(1 - gap / (1 - origin), origin)


class PhotoRecipe(EmbeddingRecipe):
    """The recipe of a gallery of photos."""

    features = "photo"

    def scale(self, atoms: Array, owners: Array, held_out: Codes, subjects: int) -> Scale:
        """The origin is the network's own."""
        return prior_scale(self.network, 1, 0.01)

    def boundary(self, scale: Scale, scores: Scores, false_accept: float) -> float:
        """Evidence may tighten the prior, as for a family that looks alike.

        It may not do so by much, or one person under two names would make everyone a stranger.
        """
        faces = min(scores.faces, _FACES_IN_A_CODE * scores.subjects)
        least = prior_scale(self.network, min(faces, _ENOUGH_FACES), false_accept).boundary
        most = 1 - _MOST_TIGHTENING * (1 - prior_scale(self.network, faces, false_accept).boundary)
        return min(max(tail_quantile(scores.strangers, false_accept), least), most)
