"""Rectangles in fractions of a picture, and how they turn with its orientation."""

import math
from typing import NamedTuple, Self, TypeAlias

from sparseface.results import Box

Size: TypeAlias = tuple[int, int]

ORIENTATIONS = range(1, 9)
_INVERSES = {6: 8, 8: 6}  # Every other orientation undoes itself.
# Programs frame a face differently: one's box may be the whole head, with another's inside it.
_LEAST_INSIDE, _LEAST_FIT = 0.5, 0.15


class Area(NamedTuple):
    """A rectangle, in fractions of a picture's width and height from its top left corner."""

    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def of_box(cls, box: Box, size: Size) -> Self:
        """Return the part of a box that lies in a picture of this size."""
        edges = box.x, box.y, box.x + box.width, box.y + box.height
        return cls(*(min(max(at / side, 0), 1) for at, side in zip(edges, size * 2, strict=True)))

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    @property
    def is_sound(self) -> bool:
        """Whether it has a size, and a finite one."""
        return self.width > 0 and 0 < self.width * self.height < math.inf

    def upright(self, orientation: int) -> "Area":
        """Return where this area of the stored pixels is, once they are turned upright."""
        left, top, right, bottom = self
        if orientation in (5, 6, 7, 8):
            left, top, right, bottom = top, left, bottom, right
        if orientation in (2, 3, 6, 7):
            left, right = 1 - right, 1 - left
        if orientation in (3, 4, 7, 8):
            top, bottom = 1 - bottom, 1 - top
        return Area(left, top, right, bottom)

    def stored(self, orientation: int) -> "Area":
        """Return where this area of the upright picture is among the stored pixels."""
        return self.upright(_INVERSES.get(orientation, orientation))

    def fit(self, other: "Area") -> float:
        """Return the intersection over the union, or 0 if the two are not around the same face."""
        width = min(self.right, other.right) - max(self.left, other.left)
        height = min(self.bottom, other.bottom) - max(self.top, other.top)
        if (shared := max(width, 0) * max(height, 0)) == 0:
            return 0
        sizes = self.width * self.height, other.width * other.height
        fit = shared / (sum(sizes) - shared)
        return fit if fit >= _LEAST_FIT and shared >= _LEAST_INSIDE * min(sizes) else 0


def paired(fits: dict[tuple[int, int], float]) -> dict[int, int]:
    """Pair things of two kinds one to one, the best fit first. A fit of 0 makes no pair."""
    pairs: dict[int, int] = {}
    taken = set()
    for one, other in sorted(filter(fits.get, fits), key=lambda pair: -fits[pair]):
        if one not in pairs and other not in taken:
            pairs[one] = other
            taken.add(other)
    return pairs
