"""The two replaceable parts of a finder, a `Detector` and a `Network`, and what passes between them."""

import cmath
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Protocol, Self

import numpy as np

from sparseface.pictures.boxes import scaled, shared_area
from sparseface.pictures.decoding import Picture, Pixels, clipped
from sparseface.results import Box
from sparseface.runtime import Array


@dataclass(frozen=True)
class Location:
    """Where a detector sees a face in a picture's `pixels`. The `score` is 0.8 at its threshold.

    The face is upright once the picture is turned anticlockwise by `degrees`. Some detectors give
    its `landmarks` at once, as five points x + iy.
    """

    box: Box
    score: float
    degrees: int = 0
    landmarks: Array | None = field(default=None, compare=False)

    def moved(self, x: int, y: int) -> Self:
        """Return this location shifted right by `x` and down by `y`."""
        box = replace(self.box, x=self.box.x + x, y=self.box.y + y)
        landmarks = None if self.landmarks is None else self.landmarks + complex(x, y)
        return replace(self, box=box, landmarks=landmarks)

    def box_in(self, picture: Picture) -> Box:
        """Return the box in the pixels of the original picture, before any shrinking."""
        return clipped(scaled(self.box, 1 / picture.scale), picture.width, picture.height, least=1)


def largest_first(faces: Iterable[Location], width: int, height: int) -> list[Location]:
    """Sort faces by their area within a picture of this size, and drop those that lie outside it."""
    whole = Box(0, 0, width, height)
    visible = (face for face in faces if shared_area(face.box, whole))
    return sorted(visible, key=lambda face: -shared_area(face.box, whole))


@dataclass(frozen=True)
class CloseUp:
    """The surroundings of one face, in RGB, with its five `landmarks` as (5, 2) points in them.

    They were cut from the photo at `corner`, shrunk by `zoom`, and turned by `degrees`.
    """

    pixels: Pixels
    landmarks: Array
    corner: tuple[int, int]
    zoom: int
    degrees: int = 0

    @property
    def landmarks_in_photo(self) -> Array:
        """The same points in the photo's `pixels`."""
        middle = complex(*self.pixels.shape[1::-1]) / 2
        turn = cmath.rect(1, math.radians(self.degrees))
        points = middle + (self.landmarks @ [1, 1j] - middle) * turn
        return np.asarray(self.corner + self.zoom * np.column_stack([points.real, points.imag]))


class Detector(Protocol):
    """Finds faces and their landmarks. Any number of threads may use it at once."""

    most_pixels: int  # A larger photo is shrunk first.

    def find(self, pixels: Pixels, threads: int | None, *, every: bool = True) -> list[Location]:
        """Find the faces, largest first. Without `every`, faint or far smaller ones may be missed."""

    def close_up(self, pixels: Pixels, face: Location) -> CloseUp:
        """Cut out a face that was found, or that a caller's box points to, with its landmarks."""


class Network(Protocol):
    """Aligns and embeds faces. Any number of threads may use it at once."""

    dimensions: int

    def align(self, close: CloseUp) -> Pixels:
        """Align a face so that its eyes are level, and crop it with a margin."""

    def is_aligned(self, crop: Pixels) -> bool:
        """Whether a crop has the shape that `align` gives."""

    def embed(self, aligned: Pixels, threads: int | None) -> tuple[Array, float]:
        """Return the vector of a crop that `align` gave, and its quality from 0 to 1."""
