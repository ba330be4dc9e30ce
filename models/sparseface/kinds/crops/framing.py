"""Cut a face out of a photo the way that a gallery's own crops are cut."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from PIL import Image

from sparseface.pictures.decoding import Pixels
from sparseface.runtime import Array, parallel
from sparseface.vision.cutting import similarity
from sparseface.vision.parts import CloseUp, Detector


class Nudge(NamedTuple):
    """A small change to a crop's framing: a shift in shares of its width, and a zoom about its middle."""

    shift: complex = 0
    zoom: float = 1


# Landmarks can be off by a pixel or two, which upsets fine features, so several cuts are tried.
NUDGES = [
    Nudge(complex(x, y), zoom)
    for x, y, zoom in product((0, -0.04, 0.04), (0, -0.04, 0.04), (1, 0.93, 1.07))
]


@dataclass(frozen=True)
class Framing:
    """The size of a typical crop, and its landmarks. Points are complex numbers, x + iy."""

    width: int
    height: int
    landmarks: Array

    @classmethod
    def of(cls, crops: Sequence[Pixels], detector: Detector, threads: int | None) -> Self | None:
        """Learn the framing from some of a gallery's crops. Return None if they show no face."""

        def landmarks(crop: Pixels) -> list[Array]:
            largest = detector.find(crop, 1, every=False)[:1]
            upright = (detector.close_up(crop, face) for face in largest if not face.degrees)
            return [each.landmarks_in_photo / crop.shape[1::-1] for each in upright]

        found = [each for one in parallel.each(landmarks, crops, threads) for each in one]
        if not found:
            return None
        height, width = np.median([crop.shape[:2] for crop in crops], axis=0).round()
        return cls(int(width), int(height), np.median(found, axis=0) @ [width, 1j * height])

    def _onto(self, close: CloseUp) -> tuple[complex, complex]:
        """Fit z ↦ zoom·z + shift, from a crop's landmarks to a face's. A complex zoom also turns."""
        return similarity(self.landmarks, close.landmarks @ [1, 1j])

    def area(self, close: CloseUp) -> float:
        """Return how many of the photo's pixels this face's crop covers."""
        return self.width * self.height * abs(self._onto(close)[0] * close.zoom) ** 2

    def cut(self, close: CloseUp, nudge: Nudge) -> Pixels:
        """Cut this face's crop from its close-up."""
        zoom, shift = self._onto(close)
        # A transform samples without averaging, so cut at a finer size and then reduce.
        fine = max(round(abs(zoom)), 1)
        middle = complex(self.width, self.height) / 2
        shift += zoom * (nudge.shift * self.width + (1 - nudge.zoom) * middle)
        zoom *= nudge.zoom
        # Pillow counts from a pixel's corner, and landmarks from its middle.
        shift += (0.5 + 0.5j) * (1 - zoom)
        a, b = zoom.real / fine, zoom.imag / fine
        crop = Image.fromarray(close.pixels).transform(
            (self.width * fine, self.height * fine),
            Image.Transform.AFFINE,
            (a, -b, shift.real, b, a, shift.imag),
            Image.Resampling.BICUBIC,
        )
        return np.asarray(crop.reduce(fine))
