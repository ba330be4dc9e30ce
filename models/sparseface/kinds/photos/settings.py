"""Calibrate a gallery of photos from its network's prior, tightened by its own evidence."""

from collections.abc import Sequence
from dataclasses import dataclass

from sparseface.kinds.embeddings import CosineScale, EmbeddingSettings, rows_within_unit_norm
from sparseface.learning.boundary import tail_quantile
from sparseface.learning.feature_settings import Scores
from sparseface.runtime import Array
from sparseface.search.coding import Codes
from sparseface.search.confidence import Scale
from sparseface.vision import Space

# These were set on galleries of every size drawn from LFW.
_FACES_IN_A_CODE = 10  # A code uses about this many of a subject's faces. More help no stranger.
_ENOUGH_FACES = 250  # Beyond this many, the gallery's evidence may be more lenient than the prior.


@dataclass(frozen=True)
class PhotoSettings(EmbeddingSettings):
    """The feature settings for photos. A network with no prior is calibrated as for vectors."""

    sha256: str | None = None

    features = "photo"

    @property
    def space(self) -> tuple[object, ...]:
        """The network and any checksum of its file, since files of one name may differ."""
        return (*super().space, self.sha256) if self.sha256 else super().space

    def atoms(self, faces: Sequence[Array]) -> Array:
        """Return the atoms. A poor face's vector has a norm under 1, which lowers its weight."""
        return rows_within_unit_norm(faces, self.dimensions)

    def scale(self, atoms: Array, owners: Array, held_out: Codes, subjects: int) -> Scale:
        """Return the scale of confidence. It starts at the usual cosine of two strangers."""
        if (space := Space(self.network)).prior:
            return CosineScale(*space.likeness(0.01))
        return super().scale(atoms, owners, held_out, subjects)

    def boundary(self, scale: Scale, scores: Scores, false_accept: float) -> float:
        """Return the boundary of the network's prior, raised if the gallery's people look alike.

        The rise is capped, or one person under two names would make everyone a stranger.
        """
        if not (prior := (space := Space(self.network)).prior):
            return super().boundary(scale, scores, false_accept)
        faces = max(min(scores.faces, _FACES_IN_A_CODE * scores.subjects), prior.fewest_faces)
        least = space.likeness(false_accept, min(faces, _ENOUGH_FACES)).boundary
        most = 1 - prior.tightest * (1 - space.likeness(false_accept, faces).boundary)
        measured = tail_quantile(scores.strangers, false_accept)
        measured *= 1 + prior.few_subjects / scores.subjects**1.5
        measured -= prior.noise / len(scores.strangers) ** 0.5
        return float(min(max(measured, least), most))
