"""All that turns a crop into a code: the features, their size, and the solver's settings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparseface.features import kernels
from sparseface.features.kernels import Plane
from sparseface.features.kinds import KINDS
from sparseface.images.crops import grey
from sparseface.images.decoding import Crop

_SAME_SHAPE = 1.03


@dataclass(frozen=True)
class Recipe:
    """`features` is one kind, or several joined by "+". `aspect` is the enrolled crops' width/height."""

    features: str
    width: int
    height: int
    aspect: float
    max_atoms: int
    ridge: float
    rho: int = 10

    @property
    def space(self) -> tuple[str, int, int]:
        """Recipes with the same space make the same atoms."""
        return self.features, self.width, self.height

    @cached_property
    def dimensions(self) -> int:
        """The length of an atom."""
        return len(self.atom(np.eye(8, dtype=np.uint8)))

    @property
    def chance(self) -> float:
        """See `Kind`."""
        return float(np.mean([KINDS[kind].chance for kind in self.features.split("+")]))

    def atom(self, crop: Crop) -> Plane:
        """The unit vector of a whole crop."""
        return self._vector(grey(crop), 1.0, 1.0)

    def probes(self, crop: Crop) -> list[Plane]:
        """A probe's vector; or, if its shape is not the gallery's, one for each way it may have come.

        It may have been stretched, or have a margin on two sides, or have lost two sides.
        """
        pixels, wider = grey(crop), crop.shape[1] / crop.shape[0] / self.aspect
        if 1 / _SAME_SHAPE < wider < _SAME_SHAPE:
            return [self._vector(pixels, 1.0, 1.0)]
        return [
            self._vector(pixels, *shares) for shares in ((1.0, 1.0), (1 / wider, 1.0), (1.0, wider))
        ]

    def _vector(self, pixels: Crop, across: float, down: float) -> Plane:
        """The vector of a centred window that has these shares of the width and of the height."""
        y, x = pixels.shape[0] / 2, pixels.shape[1] / 2
        window = x - x * across, y - y * down, x + x * across, y + y * down
        picture = kernels.shrink(pixels, window, self.width, self.height)
        parts = [KINDS[kind].vector(picture) for kind in self.features.split("+")]
        return parts[0] if len(parts) == 1 else kernels.unit(np.concatenate(parts))
