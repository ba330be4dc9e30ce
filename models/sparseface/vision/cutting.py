"""Cut, shrink, turn and brighten parts of a photo. A point is a complex number, x + iy."""

import math

import numpy as np
from PIL import Image

from sparseface.pictures.decoding import Pixels
from sparseface.runtime import Array
from sparseface.runtime.compiling import compiled

_STRIP = 2**20  # pixels that are copied at a time


def reduced(pixels: Pixels, factor: int) -> Pixels:
    """Shrink by a whole factor. It goes strip by strip, so a large photo is never copied whole."""
    if factor == 1:
        return pixels
    rows = factor * max(_STRIP // (factor * pixels.shape[1]), 1)
    strips = (Image.fromarray(pixels[top : top + rows]) for top in range(0, len(pixels), rows))
    return np.concatenate([np.asarray(strip.reduce(factor)) for strip in strips])


def square(pixels: Pixels, middle: complex, reach: float, zoom: int) -> tuple[Pixels, complex]:
    """Cut out all within `reach` of a point, shrunk by `zoom`. Return it with its top left corner."""
    half, (height, width) = math.ceil(reach), pixels.shape[:2]
    x, y = min(max(int(middle.real), 0), width - 1), min(max(int(middle.imag), 0), height - 1)
    left, top = max(x - half, 0), max(y - half, 0)
    return reduced(pixels[top : y + half, left : x + half], zoom), complex(left, top)


def centre(pixels: Pixels, parts: int) -> Pixels:
    """Return the middle of a picture, without the outer 1/`parts` of it on each side."""
    rows, columns = len(pixels) // parts, pixels.shape[1] // parts
    return pixels[rows : len(pixels) - rows, columns : pixels.shape[1] - columns]


def warped(pixels: Pixels, zoom: complex, shift: complex, side: int) -> Pixels:
    """Make a square whose point z shows the picture's point zoom·z + shift. A complex zoom also turns.

    Where the picture ends, its edge is repeated.
    """
    channels = np.array(np.atleast_3d(pixels), order="C")  # One kind of array needs one kernel.
    result = np.empty((side, side, channels.shape[2]), np.uint8)
    _interpolate(channels, complex(zoom), complex(shift), result)
    return result if pixels.ndim == 3 else result[:, :, 0]


@compiled
def _interpolate(source: Array, zoom: complex, shift: complex, result: Array) -> None:
    """Interpolate bilinearly, in steps of 1/256 of a pixel. It is several times as fast as Pillow."""
    last_row, last_column = source.shape[0] - 1, source.shape[1] - 1
    for row in range(result.shape[0]):
        for column in range(result.shape[1]):
            point = 256 * (zoom * complex(column, row) + shift)
            x = min(max(int(point.real + 0.5), 0), 256 * last_column)
            y = min(max(int(point.imag + 0.5), 0), 256 * last_row)
            left, top, across, down = np.uintp(x >> 8), np.uintp(y >> 8), x & 255, y & 255
            right, bottom = np.uintp((x + 255) >> 8), np.uintp((y + 255) >> 8)
            for k in range(source.shape[2]):
                upper = source[top, left, k] * (256 - across) + source[top, right, k] * across
                lower = source[bottom, left, k] * (256 - across) + source[bottom, right, k] * across
                result[row, column, k] = (upper * (256 - down) + lower * down + 2**15) >> 16


def similarity(points: Array, targets: Array) -> tuple[complex, complex]:
    """Fit the zoom and the shift that take points to their targets, by least squares."""
    spread = points - points.mean()
    zoom = np.vdot(spread, targets) / np.vdot(spread, spread)
    return complex(zoom), complex(targets.mean() - zoom * points.mean())


def highlight(pixels: Pixels) -> int:
    """Estimate the level that all but the brightest few of a picture's values stay under."""
    step = max(min(pixels.shape[:2]) // 24, 1)
    sample = pixels[::step, ::step].ravel()
    place = len(sample) * 97 // 100
    return int(np.partition(sample, place)[place])


def gain(pixels: Pixels) -> float:
    """Find the factor that brings a dark picture to the usual brightness. For others it is 1."""
    return min(max(160 / max(highlight(pixels), 1), 1), 16)


def planes(pixels: Pixels, factor: float) -> Array:
    """Multiply by a factor, and arrange as the (3, height, width) floats that networks take."""
    colours = np.broadcast_to(np.atleast_3d(pixels), (*pixels.shape[:2], 3))
    result = colours.transpose(2, 0, 1).astype(np.float32, order="C")
    return result if factor == 1 else np.minimum(result * np.float32(factor), 255)
