"""What photos and vectors share: a face is a network's embedding, and is scored by its cosine."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sparseface.errors import InvalidArgumentError
from sparseface.kinds import one_to_one
from sparseface.kinds.interface import Evidence, Kind, Sampler
from sparseface.kinds.one_to_one import OneToOne
from sparseface.kinds.preferences import Preferences
from sparseface.learning.boundary import cautious_boundary
from sparseface.learning.calibration import Calibration
from sparseface.learning.feature_settings import FeatureSettings, Scores
from sparseface.learning.selection import Choice
from sparseface.runtime import Array
from sparseface.search.coding import Codes
from sparseface.search.confidence import CosineScale, Scale
from sparseface.search.dictionary import Dictionary
from sparseface.search.warm_up import warm_up
from sparseface.vision import EmbeddingRecord, Likeness
from sparseface.vision.tail import Tail

# These priors were checked on synthetic embeddings, and on those of one ArcFace network for LFW.
_PRIOR_SHARE = 0.78  # A stranger may reach this share of the score that people have for themselves,
_PRIOR_SCORE = 0.6  # or this score, where nobody has a second face.
# With one subject, assume that strangers lie this many times as far away as its own faces do.
_ORIGIN_DISTANCE = 4
_LEAST, _MOST = 0.05, 0.95  # the lowest and highest boundary allowed


def unit_rows(vectors: Sequence[Array] | Array, dimensions: int) -> Array:
    """Scale each vector to unit norm, one to a row."""
    rows = np.asarray(vectors, np.float64).reshape(-1, dimensions)
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True), np.float32)


@dataclass(frozen=True)
class EmbeddingSettings(FeatureSettings):
    """Embeddings are atoms as they stand, and are calibrated from the gallery's own evidence.

    A large ridge spreads the code over all of a subject's faces, whose noise then averages out.
    """

    network: str
    dimensions: int
    max_atoms: int
    ridge: float
    rho: int = 10

    by_angle = True
    scale_type = CosineScale
    outlier_spreads = 8  # 1 in 400 of a Gumbel tail, which the best of many cosines has

    @property
    def space(self) -> tuple[object, ...]:
        """The network and its vectors' length. The vectors of two networks are never compared."""
        return self.network, self.dimensions

    def atoms(self, faces: Sequence[Array]) -> Array:
        """Scale each vector to unit norm."""
        return unit_rows(faces, self.dimensions)

    def many_atoms(self, faces: Sequence[Array], threads: int | None) -> Array:
        """Compute `atoms` on one thread, since there is too little work to share."""
        return self.atoms(faces)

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
        return min(max(cautious_boundary(scores, prior, false_accept), _LEAST), _MOST)


class EmbeddingKind(Kind):
    """A kind whose feature settings are fixed, since accuracy hardly depends on the solver's."""

    def choose_settings(
        self,
        embedding: EmbeddingRecord | None,
        sample: Sampler,
        preferences: Preferences,
        threads: int | None,
    ) -> Choice:
        """Return the kind's fixed settings, without loading the sample."""
        assert embedding is not None
        return Choice(self.settings(embedding), f"{embedding['dimensions']} numbers to a face")

    def against_subject(
        self, subject: int, calibration: Calibration, dictionary: Dictionary, rate: float
    ) -> OneToOne:
        """Judge by the subject's mean. With no background, the others stand in for strangers."""
        settings = calibration.feature_settings
        known = one_to_one.mean_of(atoms := dictionary.atoms[dictionary.owners == subject])
        if strangers := self.strangers(settings):
            return OneToOne.at_rate(settings, known, strangers, rate, len(atoms))
        if strangers := one_to_one.strangers_to(subject, known, settings, dictionary):
            return OneToOne.at_rate(settings, known, strangers, rate)
        assert isinstance(calibration.scale, CosineScale)
        return OneToOne(settings, known, calibration.scale, one_to_one.NO_EVIDENCE)

    def against_own(
        self, calibration: Calibration, dictionary: Dictionary, rate: float
    ) -> Array | None:
        """Judge each atom by the mean of its subject's others, if it is known how strangers score."""
        own, others = one_to_one.cosines_to_means(dictionary)
        strangers = self.strangers(calibration.feature_settings)
        if not (strangers := strangers or one_to_one.fitted(others, len(dictionary.subjects))):
            return None
        scale = CosineScale(*Likeness.of(strangers, rate))
        return np.asarray(scale.confidence(scale.of_cosine(own)))

    def against_face(
        self, read: Callable[[], Array], gallery: Evidence, rate: float | None
    ) -> OneToOne:
        """Judge by the background, or else by how alike the gallery's subjects are."""
        usual = self.pair_scale(gallery)
        assert gallery.embedding is not None
        settings = self.settings(gallery.embedding).with_background(gallery.resources)
        [known], strangers = settings.atoms([read()]), self.strangers(settings)
        if rate is None:
            return OneToOne(settings, known, usual)
        if strangers := strangers or one_to_one.strangers_among(settings, gallery.dictionary):
            return OneToOne.at_rate(settings, known, strangers, rate)
        return OneToOne(settings, known, usual, one_to_one.NO_EVIDENCE)

    def strangers(self, settings: FeatureSettings) -> Tail | None:
        """Return how strangers score against one face, if that is known before a gallery has any."""
        return None

    def pair_scale(self, gallery: Evidence) -> CosineScale:
        """Return the scale for two faces when a call gives no rate. Here it is the gallery's own."""
        if gallery.calibration and len(gallery.dictionary.subjects) >= 2:
            assert isinstance(gallery.calibration.scale, CosineScale)
            return gallery.calibration.scale
        raise InvalidArgumentError(
            f"a gallery of {self.name} cannot compare two faces until it has seen how alike "
            "different people are; enrol two subjects or more",
            "cannot_compare",
        )

    def warm(self, settings: FeatureSettings | None) -> None:
        """Compile or load the kernels on a tiny gallery. They are the same for any network."""
        tiny, scale = EmbeddingSettings("any", 4, 2, 1.0), CosineScale(1.0, 0.0)
        warm_up(Dictionary.of(unit_rows(np.eye(4) + 1, 4), np.arange(4), 1), tiny, scale)

    @abstractmethod
    def settings(self, embedding: EmbeddingRecord) -> EmbeddingSettings:
        """Make the feature settings for these embeddings."""
