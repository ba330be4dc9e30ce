"""How a crop becomes an atom, and how its code is scored."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mplasso._internal import Team, correlate
from sparseface.kinds.crops import corruption, kernels, metric, views
from sparseface.kinds.crops.alignment import Aligner, guide_size
from sparseface.kinds.crops.features import FEATURES, WITH_ALIGNMENT, Feature
from sparseface.kinds.crops.views import WHOLE, CropView, Window, as_views
from sparseface.learning.boundary import cautious_boundary
from sparseface.learning.feature_settings import FeatureSettings, Scores
from sparseface.learning.learned_metric import LearnedMetric
from sparseface.pictures.decoding import Pixels
from sparseface.pictures.png import grey
from sparseface.runtime import Array
from sparseface.search.coding import Codes
from sparseface.search.confidence import Scale
from sparseface.search.dictionary import Dictionary

_SHOWN_PIXELS = 8000  # of a picture in an explanation
_SAME_SHAPE = 1.03  # Aspect ratios within this factor count as one.

# These were set on galleries of every size drawn from Yale B, ORL and crops of LFW.
_LEAST_DAMPING = 0.005
_ALWAYS_ENOUGH = 0.8  # A subject that alone explains this share of a probe is always named.


@dataclass(frozen=True)
class LeadScale(Scale):
    """Scores a subject by its lead over the next, divided by all that the gallery explains.

    Shadow or occlusion lowers both alike, so a half-hidden face can still score well. `damping`
    keeps a lead from counting when hardly anything is explained.
    """

    damping: float

    def score(self, share: Any, rival: Any, explained: Any) -> Any:
        """Divide the subject's lead over its best rival by the damped share that is explained."""
        return (share - rival) / (explained + self.damping)


@dataclass(frozen=True)
class CropSettings(FeatureSettings):
    """The feature settings for crops. `features` is one name, or several joined by "+".

    Features are computed at `width` by `height`. `aspect` is the enrolled crops' width over height,
    and `area` the number of pixels in the larger of those crops.

    If `learns` is set, probes are aligned, and every vector loses the share `centring` of its part
    along the mean face. If `whitened` is set too, the learned whitening is then applied.
    """

    features: str
    width: int
    height: int
    aspect: float
    max_atoms: int
    ridge: float
    rho: int = 10
    area: int = 0
    learns: bool = False
    centring: float = 0.0
    whitened: bool = False
    metric_checksum: str | None = None
    metric: LearnedMetric | None = field(default=None, compare=False, repr=False)

    has_quota = True
    scale_type = LeadScale
    # From theory: a lead has an exponential tail, and 1 stranger in 400 lies beyond this.
    outlier_spreads = 13

    @property
    def space(self) -> tuple[object, ...]:
        """The settings that determine the atoms: the features, their size, and any learned metric."""
        learned = [self.metric_checksum] if self.learns else []
        return self.features, self.width, self.height, *learned

    @property
    def size(self) -> str:
        """The size that features are computed at, such as "42x48"."""
        return f"{self.width}x{self.height}"

    @property
    def nbytes(self) -> int:
        """The memory that the learned metric and the aligner take."""
        return super().nbytes + (self._aligner.nbytes if self.metric else 0)

    @cached_property
    def dimensions(self) -> int:  # type: ignore[override]
        """The length of an atom."""
        return int(self._features(np.zeros((1, self.height, self.width), np.float32)).shape[1])

    @property
    def extras(self) -> int:  # type: ignore[override]
        """The length of the guide and pose that alignment keeps beside each atom, or 0 without it."""
        return int(np.prod(guide_size(self.aspect))) + 4 if self.learns else 0

    def atoms(self, faces: Sequence[Pixels]) -> Array:
        """Make the unit vector of each whole crop, followed by what alignment needs of it."""
        if not faces:
            return np.empty((0, self.dimensions + self.extras), np.float32)
        vectors = self.vectors(faces)
        if not self.learns:
            return vectors
        return np.hstack([vectors, self._aligner.extras(as_views(faces))])

    def vectors(self, crops: Sequence[Pixels | CropView]) -> Array:
        """Make the unit vector of each crop or view."""
        if not crops:
            return np.empty((0, self.dimensions), np.float32)
        vectors = self._features(views.pictures(as_views(crops), self.width, self.height))
        if not self.learns:
            return vectors
        vectors = metric.without(vectors, self._learned("mean"))
        if self.whitened:
            vectors = correlate(vectors, self._learned("whitening"), Team(1))
        return kernels.pixels(vectors[:, None])

    def learn(self, faces: Sequence[Pixels], owners: Array, threads: int | None) -> LearnedMetric:
        """Learn the template to align by, the mean face's direction, and any whitening."""
        whole, size = as_views(faces), (self.width, self.height)
        mean = kernels.unit(self._features(views.pictures(whole, *size)).mean(0))
        arrays = {"template": Aligner.learn(whole, self.aspect), "mean": mean * self.centring**0.5}
        if self.whitened:
            arrays["whitening"] = metric.whitening(whole, owners, size, self._features, threads)
        return LearnedMetric(arrays)

    def realign(
        self,
        dictionary: Dictionary,
        crops: Sequence[Pixels | CropView],
        barred: Sequence[Array] | None,
    ) -> list[CropView]:
        """Mend each view's wrong pixels if it has many, and align it."""
        given = as_views(crops)
        mended = [view._replace(crop=corruption.mended(grey(view.crop))) for view in given]
        poses = self._aligner.poses(mended, dictionary.contents[:, self.dimensions :], barred)
        return [view._replace(pose=pose) for view, pose in zip(mended, poses, strict=True)]

    def illustrate(
        self, view: CropView, faces: Sequence[Pixels], weights: Sequence[float]
    ) -> tuple[Pixels, Pixels]:
        """Draw a view, and the weighted sum of the faces with the view's brightness and contrast."""
        pixels = min(self.area or _SHOWN_PIXELS, _SHOWN_PIXELS)
        height = max(round((pixels / self.aspect) ** 0.5), 4)
        size = max(round(height * self.aspect), 4), height
        [probe], parts = views.pictures([view], *size), views.pictures(as_views(faces), *size)
        total = sum(weight * _standard(part) for weight, part in zip(weights, parts, strict=True))
        rebuilt = _standard(total) * probe.std() + probe.mean()
        return probe.round().astype(np.uint8), rebuilt.round().clip(0, 255).astype(np.uint8)

    def scale(self, atoms: Array, owners: Array, held_out: Codes, subjects: int) -> Scale:
        """Make the scale. With few subjects a lead says little, so the damping is larger."""
        return LeadScale(1.0, _LEAST_DAMPING + 1 / subjects**2)

    def boundary(self, scale: Scale, scores: Scores, false_accept: float) -> float:
        """Return the strangers' quantile, capped so that an enrolled picture is never unknown."""
        chance = float(np.mean([each.chance for each in self._parts]))
        enough = max(_ALWAYS_ENOUGH, (1 + chance) / 2)
        prior, ceiling = (float(scale.score(share, 0, share)) for share in (chance, enough))
        return min(cautious_boundary(scores, prior, false_accept), ceiling)

    def is_usual(self, width: int, height: int) -> bool:
        """Whether a picture has the shape of the enrolled crops, and is no larger."""
        same_shape = 1 / _SAME_SHAPE < width / height / self.aspect < _SAME_SHAPE
        return same_shape and width * height <= self.area

    def windows(self, crop: Pixels) -> list[Window]:
        """List the windows to try on a probe. There are three if its shape is not the gallery's.

        It may have been stretched, or have a margin on two sides, or have lost two sides.
        """
        wider = crop.shape[1] / crop.shape[0] / self.aspect
        if 1 / _SAME_SHAPE < wider < _SAME_SHAPE:
            return [WHOLE]
        return [WHOLE, (1 / wider, 1.0), (1.0, wider)]

    @property
    def _parts(self) -> list[Feature]:
        known = WITH_ALIGNMENT if self.learns and "+" not in self.features else FEATURES
        return [known[name] for name in self.features.split("+")]

    def _features(self, pictures: Array) -> Array:
        parts = [each.vectors(pictures) for each in self._parts]
        return parts[0] if len(parts) == 1 else kernels.pixels(np.hstack(parts)[:, None])

    def _learned(self, name: str) -> Array:
        assert self.metric is not None
        return self.metric.arrays[name]

    @cached_property
    def _aligner(self) -> Aligner:
        return Aligner(self._learned("template"))


def _standard(picture: Any) -> Array:
    """Give a picture a mean of 0 and a deviation of 1."""
    return np.asarray((picture - picture.mean()) / (picture.std() + 1e-6))
