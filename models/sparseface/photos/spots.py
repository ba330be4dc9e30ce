"""Faces that have been found, and which of them a photo is of."""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass

from sparseface.errors import ImageError
from sparseface.images.decoding import Crop, Picture, clipped
from sparseface.results import Box

_DOMINANCE = 2.5
_LARGER = 1.9  # in area; the detector's sizes go in steps of 1.44, and one step is chance
_MOST_LISTED = 30


@dataclass(frozen=True)
class Spot:
    """A face in a picture's `pixels`. It is upright once turned anticlockwise by `degrees`."""

    box: Box
    score: float
    degrees: int = 0

    @property
    def probability(self) -> float:
        """The score on a scale up to 1. The detector's own threshold is at 0.8."""
        return 1 / (1 + math.exp(-3 * self.score) / 4)

    def box_in(self, picture: Picture) -> Box:
        """In the pixels of the picture as it was given."""
        return clipped(scaled(self.box, 1 / picture.scale), picture.width, picture.height, least=1)


def dominant(picture: Picture, spots: Sequence[Spot]) -> Spot:
    """The only face, or one that is far the largest, or clearly the largest and the most central."""
    if not spots:
        raise ImageError("no face was found in it; if there is one, give its box", "no_face")
    height, width = picture.pixels.shape[:2]

    def area(spot: Spot) -> int:
        return common(spot.box, Box(0, 0, width, height))

    def prominence(spot: Spot) -> float:
        x, y, across, down = astuple(spot.box)
        off_centre = math.hypot((2 * x + across) / width - 1, (2 * y + down) / height - 1)
        return area(spot) / (1 + 2 * off_centre**2)

    first, *rest = sorted(spots, key=prominence, reverse=True)
    if all(
        area(first) >= _LARGER * area(other) and prominence(first) >= _DOMINANCE * prominence(other)
        for other in rest
    ):
        return first
    boxes = (spot.box_in(picture) for spot in spots[:_MOST_LISTED])
    listed = "; ".join(f"x={b.x} y={b.y} width={b.width} height={b.height}" for b in boxes)
    raise ImageError(
        f"it shows {len(spots)} faces and none stands out; crop it, or give one of their boxes: "
        f"{listed}",
        "several_faces",
    )


def at(picture: Picture, box: Box, find: Callable[[Crop], Sequence[Spot]]) -> Spot:
    """The face in a caller's box, which may be loose or tight: as found there, or else as given."""
    box = scaled(clipped(box, picture.width, picture.height), picture.scale)
    left, top = max(box.x - box.width // 2, 0), max(box.y - box.height // 2, 0)
    around = picture.pixels[top : box.y + box.height * 3 // 2, left : box.x + box.width * 3 // 2]
    found = (
        Spot(Box(left + s.box.x, top + s.box.y, s.box.width, s.box.height), s.score, s.degrees)
        for s in find(around)
    )
    inside = (spot for spot in found if overlap(spot.box, box) >= 0.5)
    return max(inside, key=lambda spot: common(spot.box, box), default=Spot(box, math.inf))


def scaled(box: Box, factor: float) -> Box:
    """In a picture this many times the size."""
    x, y, width, height = (round(each * factor) for each in astuple(box))
    return Box(x, y, max(width, 1), max(height, 1))


def overlap(one: Box, other: Box) -> float:
    """The share of the smaller box that the two have in common."""
    return common(one, other) / min(one.width * one.height, other.width * other.height)


def common(one: Box, other: Box) -> int:
    """The area that two boxes share."""
    width = min(one.x + one.width, other.x + other.width) - max(one.x, other.x)
    height = min(one.y + one.height, other.y + other.height) - max(one.y, other.y)
    return max(width, 0) * max(height, 0)
