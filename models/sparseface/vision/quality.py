"""Judge how well a face can be recognised, from 0 to 1. The constants were set on LFW.

Poor faces resemble each other, whoever they are of. So an enrolled one is given less weight, and a
poor stranger does not pass for it.
"""

import numpy as np
from PIL import Image

from sparseface.pictures.decoding import Pixels
from sparseface.runtime import Array
from sparseface.vision import cutting

_BLURRED, _SHARP = 0.15, 0.55  # the strength of fine edges, as a share of that of coarse ones
_BRIGHT = 64  # A face whose lightest parts are darker than this is mostly the camera's noise.
_GREY = 0.8  # Faces without colour are a little more alike.
_GOOD = 0.85  # A face of this quality has full weight,
_LEAST_WEIGHT = 0.5  # and none has less than this.


def of_picture(face: Pixels) -> float:
    """Judge an aligned face of 112×112 pixels by its sharpness, its exposure and its colour."""
    grey = np.atleast_3d(face)[32:104, 24:88].sum(axis=2, dtype=np.float32)
    half = _halved(grey)
    fine, coarse = _edges(half), _edges(_halved(_halved(half)))
    sharpness = float(np.mean(fine**2) ** 0.25 / (np.mean(coarse) ** 0.5 + 1e-6))
    exposure = min(cutting.highlight(face) / _BRIGHT, 1) ** 0.5
    return between(sharpness, _BLURRED, _SHARP) * float(exposure) * (_GREY if face.ndim == 2 else 1)


def between(value: float, worst: float, best: float) -> float:
    """Place a value on a scale from 0 at `worst` to 1 at `best`."""
    return min(max((value - worst) / (best - worst), 0.0), 1.0)


def weight(quality: float) -> float:
    """Return the norm that a face of this quality is enrolled with. It scales the face's cosines."""
    return _LEAST_WEIGHT + (1 - _LEAST_WEIGHT) * min(quality / _GOOD, 1)


def degraded(crop: Pixels, random: np.random.Generator) -> Pixels:
    """Imitate a poor camera: shrink a crop to a fifth or so, add noise, and half the time drop colour."""
    image = Image.fromarray(crop).convert("L" if random.random() < 0.5 else "RGB")
    side, smoothly = round(image.width * random.uniform(0.15, 0.29)), Image.Resampling.BILINEAR
    small = np.atleast_3d(np.asarray(image.resize((side, side), smoothly)))
    noisy = (small + random.normal(0, 4, (side, side, 1))).clip(0, 255).astype(np.uint8)
    return np.asarray(Image.fromarray(noisy.squeeze()).resize(image.size, smoothly))


def _halved(grey: Array) -> Array:
    rows = grey[::2] + grey[1::2]
    return np.asarray((rows[:, ::2] + rows[:, 1::2]) / 4)


def _edges(grey: Array) -> Array:
    """Square the second differences, down and across."""
    bends: Array = np.concatenate([np.diff(grey, 2, axis).ravel() for axis in (0, 1)])
    return bends * bends
