"""Tell separate shots of a person from the copies and bursts of one picture.

Two faces are of one shot if their embeddings are nearly equal, if their portraits are, or if the
camera took them within seconds. The limits were set on LFW, ORL, copies of those and video frames.
"""

import io
import math
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from PIL import Image

from sparseface import times
from sparseface.results import Box
from sparseface.runtime import Array
from sparseface.vision import Likeness

MOST_AT_ONE_TIME = 3
"""More pictures than this with one time are a box of scans, or a camera whose clock has stopped.

A burst that is so fast needs no time, since each of its frames is nearly equal to the next.
"""

_SAME_EMBEDDING = 0.92  # a score, from 0 for strangers to 1 for equal vectors
_SAME_SKETCH = 0.95  # a correlation
_SAME_MOMENT = 5  # seconds
_SKETCH_SIDE, _SKETCH_MARGIN = 16, 0.21


class StoredFace(NamedTuple):
    """A face without its portrait, which `key` fetches. `taken` is from `seconds_of`."""

    key: int
    box: Box
    quality: float
    vector: Array
    sketch: bytes
    taken: float | None


def sketch(portrait: bytes) -> bytes:
    """Shrink the middle of a portrait to a few grey levels. Saving it again hardly changes those."""
    with Image.open(io.BytesIO(portrait), formats=["JPEG"]) as image:
        near, far = _SKETCH_MARGIN * image.width, (1 - _SKETCH_MARGIN) * image.width
        size, middle = (_SKETCH_SIDE, _SKETCH_SIDE), (near, near, far, far)
        return image.convert("L").resize(size, Image.Resampling.BILINEAR, middle).tobytes()


def seconds_of(time: datetime | None) -> float | None:
    """Turn a photo's time into seconds, but not a whole minute: people give one to a box of scans."""
    return times.moment(time) / 1e6 if time and time.second else None


def has_shots(faces: Sequence[StoredFace], vectors: Array, wanted: int, scale: Likeness) -> bool:
    """Whether one person's faces, with these unit vectors, are from at least so many shots."""
    if len(faces) < wanted:
        return False
    taken = np.array([math.nan if face.taken is None else face.taken for face in faces])
    sketches = np.array([np.frombuffer(face.sketch, np.uint8) for face in faces], np.float32)
    sketches -= sketches.mean(axis=1, keepdims=True)
    sketches /= np.linalg.norm(sketches, axis=1, keepdims=True).clip(1)

    is_left = np.ones(len(faces), bool)
    for _ in range(wanted - 1):  # Take one shot away at a time, and see whether any face remains.
        shot = [int(is_left.argmax())]
        for face in shot:
            is_left[face] = False
            is_same = is_left & (
                (vectors @ vectors[face] >= scale.cosine(_SAME_EMBEDDING))
                | (sketches @ sketches[face] >= _SAME_SKETCH)
                | (abs(taken - taken[face]) <= _SAME_MOMENT)
            )
            shot += np.flatnonzero(is_same).tolist()
            is_left &= ~is_same
            if not is_left.any():
                return False
    return True
