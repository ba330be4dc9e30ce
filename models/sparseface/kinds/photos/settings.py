"""Calibrate a gallery of photos from its network's background, tightened by its own evidence."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from sparseface.kinds.embeddings import EmbeddingSettings
from sparseface.learning.boundary import tail_quantile
from sparseface.learning.feature_settings import Scores
from sparseface.runtime import Array
from sparseface.runtime.resources import Resources
from sparseface.search.coding import MOST_OF_A_SUBJECT, Codes
from sparseface.search.confidence import CosineScale, Scale
from sparseface.vision import Space
from sparseface.vision.backgrounds import Background
from sparseface.vision.spaces import LEAST_BOUNDARY

# These were set on galleries of every size, by cross-validation among the backgrounds' own people.
# A subject's n faces give a stranger as many chances as n to this power of single faces would.
_CHANCES_POWER = 0.65
# A smaller gallery gets the boundary of the fewest, since a family's visitors resemble it. Beyond
# enough, the gallery's evidence may be more lenient than the background.
_FEWEST_CHANCES, _ENOUGH_CHANCES = 25, 150
# The evidence may shrink the gap between the boundary and a cosine of 1 to this share.
_TIGHTEST = 0.7
_FEW_SUBJECTS = 3  # The evidence is raised by this share, over subjects^1.5,
_NOISE = 0.2  # and lowered by this, over √faces, so that chance does not override the background.
_ENOUGH_FACES = 250  # as `_ENOUGH_CHANCES`, for a prior


@dataclass(frozen=True)
class PhotoSettings(EmbeddingSettings):
    """The feature settings for photos. With no background or prior, it is calibrated as for vectors.

    Only the checksum of the `background` is stored. `with_background` loads it.
    """

    sha256: str | None = None
    background_checksum: str | None = None
    background: Background | None = field(default=None, compare=False, repr=False)

    features = "photo"

    @property
    def space(self) -> tuple[object, ...]:
        """The network, and any checksums of its file and its background, since both may change."""
        return (*super().space, *filter(None, [self.sha256, self.background_checksum]))

    @property
    def embedding_space(self) -> Space:
        """The space that normalises the embeddings."""
        return Space(self.network, self.sha256, self.background)

    @property
    def uses_means(self) -> bool:
        """Whether subjects' means count. Without a background, a mean is too near to everyone."""
        return self.background is not None

    def with_background(self, resources: Resources) -> Self:
        """Return these settings with the background that their network has, or with none."""
        record = {"network": self.network, "sha256": self.sha256, "dimensions": self.dimensions}
        found = Space.of(record, resources).background
        return replace(
            self, background=found, background_checksum=found.checksum if found else None
        )

    def atoms(self, faces: Sequence[Array]) -> Array:
        """Return the atoms. A poor face's has a norm under 1, which lowers its weight."""
        return self.embedding_space.atoms(faces)

    def vectors(self, views: Sequence[Array]) -> Array:
        """Return the vectors to search with for these weighted embeddings."""
        return self.embedding_space.probes(views)

    def probes(self, rows: Array) -> Array:
        """Return the vectors to search with. A reader gives weighted embeddings."""
        return self.embedding_space.probes(rows)

    def probes_of_atoms(self, atoms: Array) -> Array:
        """Return the vectors to search with for the faces that have these atoms."""
        return self.embedding_space.probes_of_atoms(atoms)

    def scale(self, atoms: Array, owners: Array, held_out: Codes, subjects: int) -> Scale:
        """Return the scale of confidence. It starts a little above the usual cosine of two strangers."""
        if not (self.background or self.embedding_space.prior):
            return super().scale(atoms, owners, held_out, subjects)
        return CosineScale(*self.embedding_space.likeness(0.01 / _FEWEST_CHANCES))

    def boundary(self, scale: Scale, scores: Scores, false_accept: float) -> float:
        """Return the boundary that the background gives, raised if the gallery's people look alike.

        The rise is capped, or one person under two names would make everyone a stranger.
        """
        if prior := self.embedding_space.prior:
            return self._by_prior(prior.tightest, scores, false_accept)
        if self.background is None:
            return super().boundary(scale, scores, false_accept)
        assert isinstance(scale, CosineScale)
        tail, chances = self.background.tail, max(_chances(scores), _FEWEST_CHANCES)
        least = scale.of_cosine(tail.cosine(false_accept / min(chances, _ENOUGH_CHANCES)))
        most = 1 - _TIGHTEST * (1 - scale.of_cosine(tail.cosine(false_accept / chances)))
        measured = tail_quantile(scores.strangers, false_accept)
        measured *= 1 + _FEW_SUBJECTS / scores.subjects**1.5
        measured -= _NOISE / len(scores.strangers) ** 0.5
        return float(max(min(max(measured, least), most), LEAST_BOUNDARY))

    def _by_prior(self, tightest: float, scores: Scores, false_accept: float) -> float:
        faces, likeness = (
            min(scores.faces, MOST_OF_A_SUBJECT * scores.subjects),
            self.embedding_space.likeness,
        )
        least = likeness(false_accept / min(faces, _ENOUGH_FACES)).boundary
        most = 1 - tightest * (1 - likeness(false_accept / faces).boundary)
        return float(min(max(tail_quantile(scores.strangers, false_accept), least), most))

    def least_rate(self, scores: Scores) -> float:
        """Return the lowest false-accept rate that the gallery or the background has evidence for."""
        own = super().least_rate(scores)
        return (
            min(own, self.background.tail.least_rate * scores.subjects) if self.background else own
        )


def _chances(scores: Scores) -> float:
    """Count a stranger's chances to pass, as if each were against a single face."""
    each = min(scores.faces / scores.subjects, MOST_OF_A_SUBJECT)
    return float(scores.subjects * each**_CHANCES_POWER)
