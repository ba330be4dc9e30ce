"""How a crop becomes an atom, and how its code is scored."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np

from sparseface.kinds.crops import kernels
from sparseface.kinds.crops.features import FEATURES
from sparseface.learning.boundary import Margins
from sparseface.learning.recipe import Recipe, Scores
from sparseface.pictures.decoding import Pixels
from sparseface.pictures.png import grey
from sparseface.runtime import Array
from sparseface.search.coding import Codes
from sparseface.search.confidence import Scale

Window: TypeAlias = tuple[float, float]
"""The shares of a crop's width and height that a centred window covers."""

WHOLE = 1.0, 1.0
_SAME_SHAPE = 1.03  # Aspect ratios within this factor count as one.

# These were set on galleries of every size drawn from Yale B, ORL and crops of LFW.
_MARGINS = Margins(few_subjects=0.2, few_strangers=0.5, towards_own=0.6, enough_strangers=30)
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
class CropRecipe(Recipe):
    """The recipe for crops. `features` is one name, or several joined by "+".

    Features are computed at `width` by `height`. `aspect` is the enrolled crops' width over height,
    and `area` the number of pixels in the larger of those crops.
    """

    features: str
    width: int
    height: int
    aspect: float
    max_atoms: int
    ridge: float
    rho: int = 10
    area: int = 0

    scale_type = LeadScale
    # From theory: a lead has an exponential tail, and 1 stranger in 400 lies beyond this.
    outlier_spreads = 13

    @property
    def space(self) -> tuple[str, int, int]:
        """The settings that determine the atoms: the features and their size."""
        return self.features, self.width, self.height

    @property
    def size(self) -> str:
        """The size that features are computed at, such as "42x48"."""
        return f"{self.width}x{self.height}"

    @cached_property
    def dimensions(self) -> int:  # type: ignore[override]
        """The length of an atom."""
        return int(self.atoms([np.eye(8, dtype=np.uint8)]).shape[1])

    def atoms(self, faces: Sequence[Pixels]) -> Array:
        """Make the unit vector of each whole crop."""
        return self.vectors(faces, [[WHOLE]] * len(faces))

    def scale(self, atoms: Array, owners: Array, held_out: Codes, subjects: int) -> Scale:
        """Make the scale. With few subjects a lead says little, so the damping is larger."""
        return LeadScale(1.0, _LEAST_DAMPING + 1 / subjects**2)

    def boundary(self, scale: Scale, scores: Scores, false_accept: float) -> float:
        """Return the strangers' quantile, capped so that an enrolled picture is never unknown."""
        chance = float(np.mean([FEATURES[name].chance for name in self.features.split("+")]))
        enough = max(_ALWAYS_ENOUGH, (1 + chance) / 2)
        prior, ceiling = (float(scale.score(share, 0, share)) for share in (chance, enough))
        return min(_MARGINS.boundary(scores, prior, false_accept), ceiling)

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

    def vectors(self, crops: Sequence[Pixels], windows: Sequence[list[Window]]) -> Array:
        """Make a unit vector for each window of each crop."""
        if not crops:
            return np.empty((0, self.dimensions), np.float32)
        pictures = shrunk(crops, windows, self.width, self.height)
        parts = [FEATURES[name].vectors(pictures) for name in self.features.split("+")]
        return parts[0] if len(parts) == 1 else kernels.pixels(np.hstack(parts)[:, None])


def shrunk(
    crops: Sequence[Pixels], windows: Sequence[list[Window]], width: int, height: int
) -> Array:
    """Shrink each window of each crop. The result is (windows, height, width) grey levels."""
    greys = [grey(crop) for crop in crops]
    starts = accumulate((each.size for each in greys), initial=0)
    layout = [
        (start, *each.shape)
        for start, each, own in zip(starts, greys, windows, strict=False)
        for _ in own
    ]
    joined = np.frombuffer(b"".join(each.data for each in greys), np.uint8)
    shares = np.array([window for own in windows for window in own])
    return kernels.shrink(joined, np.array(layout), shares, width, height)
