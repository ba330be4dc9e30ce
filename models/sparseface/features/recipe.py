"""All that turns a crop into a code: the features, their size, and the solver's settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import TypeAlias

import numpy as np

from sparseface.features import kernels
from sparseface.features.embeddings import VectorRecipe
from sparseface.features.kernels import Plane
from sparseface.features.kinds import KINDS
from sparseface.images.crops import grey
from sparseface.images.decoding import Crop

Window: TypeAlias = tuple[float, float]
"""The shares of a crop's width and height that a centred window covers."""

WHOLE = 1.0, 1.0
_SAME_SHAPE = 1.03


@dataclass(frozen=True)
class CropRecipe:
    """`features` is one kind, or several joined by "+".

    `aspect` is the enrolled crops' width/height, and `area` the pixels in the larger of them.
    """

    features: str
    width: int
    height: int
    aspect: float
    max_atoms: int
    ridge: float
    rho: int = 10
    area: int = 0

    @property
    def space(self) -> tuple[str, int, int]:
        """Recipes with the same space make the same atoms."""
        return self.features, self.width, self.height

    @cached_property
    def dimensions(self) -> int:
        """The length of an atom."""
        return int(self.atoms([np.eye(8, dtype=np.uint8)]).shape[1])

    @property
    def chance(self) -> float:
        """See `Kind`."""
        return float(np.mean([KINDS[kind].chance for kind in self.features.split("+")]))

    def atoms(self, crops: Sequence[Crop]) -> Plane:
        """The unit vector of each whole crop, one to a row."""
        return self.vectors(crops, [[WHOLE]] * len(crops))

    def is_usual(self, width: int, height: int) -> bool:
        """Whether a picture has the shape of the enrolled crops, and is no larger."""
        same_shape = 1 / _SAME_SHAPE < width / height / self.aspect < _SAME_SHAPE
        return same_shape and width * height <= self.area

    def windows(self, crop: Crop) -> list[Window]:
        """The whole of a probe; or, if its shape is not the gallery's, each way that it may have come.

        It may have been stretched, or have a margin on two sides, or have lost two sides.
        """
        wider = crop.shape[1] / crop.shape[0] / self.aspect
        if 1 / _SAME_SHAPE < wider < _SAME_SHAPE:
            return [WHOLE]
        return [WHOLE, (1 / wider, 1.0), (1.0, wider)]

    def vectors(self, crops: Sequence[Crop], windows: Sequence[list[Window]]) -> Plane:
        """A row for each window of each crop."""
        if not crops:
            return np.empty((0, self.dimensions), np.float32)
        pictures = shrunk(crops, windows, self.width, self.height)
        parts = [KINDS[kind].vectors(pictures) for kind in self.features.split("+")]
        return parts[0] if len(parts) == 1 else kernels.pixels(np.hstack(parts)[:, None])


Recipe: TypeAlias = CropRecipe | VectorRecipe


def shrunk(
    crops: Sequence[Crop], windows: Sequence[list[Window]], width: int, height: int
) -> Plane:
    """(windows, height, width) grey levels."""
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
