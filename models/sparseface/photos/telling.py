"""Tell an ordinary photo from a face crop."""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np
from PIL import Image

from sparseface import photos
from sparseface.images.decoding import Picture
from sparseface.photos.spots import Spot

SMALLEST_PHOTO = 130  # pixels on the longer side

_FACE_SHARE = 1 / 3  # of a picture; the detector's box covers half of a crop or more
_CLOSE_UP_SIDE, _CAMERA_SIDE = 200, 800


class Look(Enum):
    """A close-up would do as a crop, but the next picture of its kind is unlikely to match it."""

    PHOTO = auto()
    CLOSE_UP = auto()
    CROP = auto()


def look_of(picture: Picture, threads: int | None) -> Look:
    """By the faces in a picture where they can be found, and otherwise by its shape and colours."""
    side = max(picture.width, picture.height)
    if side < SMALLEST_PHOTO:
        return Look.CROP
    if not (spots := photos.find(picture.pixels, threads)):
        return Look.PHOTO if is_plainly_photo(picture) else Look.CROP
    if has_surroundings(picture, spots) or _is_from_a_camera(picture) or _is_wide(picture):
        return Look.PHOTO
    return Look.CLOSE_UP if picture.pixels.ndim == 3 and side > _CLOSE_UP_SIDE else Look.CROP


def _is_wide(picture: Picture) -> bool:
    return picture.width >= max(320, 1.2 * picture.height)


def has_surroundings(picture: Picture, spots: Sequence[Spot]) -> bool:
    """Whether its largest face leaves most of a picture to other things."""
    height, width = picture.pixels.shape[:2]
    return bool(spots[0].box.width * spots[0].box.height < _FACE_SHARE * width * height)


def _is_from_a_camera(picture: Picture) -> bool:
    return picture.pixels.ndim == 3 and max(picture.width, picture.height) > _CAMERA_SIDE


def is_plainly_photo(picture: Picture, aspect: float | None = None) -> bool:
    """With no detector. `aspect` is that of the crops which this would be one of."""
    width, height = picture.width, picture.height
    if max(width, height) < SMALLEST_PHOTO:
        return False
    if _is_wide(picture) and (aspect or 1) < 1.2:
        return True
    if aspect is not None and not 0.9 < width / height / aspect < 1.1:
        return max(width, height) > _CAMERA_SIDE or _evenness(picture) < 0.7
    return (aspect is None and _is_from_a_camera(picture)) or _evenness(picture) < 0.5


def _evenness(picture: Picture) -> float:
    """The share of a picture that has the hue of its middle: all of a crop, whatever the skin."""
    if picture.pixels.ndim == 2:
        return 1.0
    small = Image.fromarray(picture.pixels).resize((24, 24), Image.Resampling.BOX)
    colours = np.asarray(small, np.float32) + 8
    hues = colours / colours.sum(axis=2, keepdims=True)
    middle = np.median(hues[8:16, 8:16], axis=(0, 1))
    tolerance = 0.6 * np.abs(middle - 1 / 3).sum() + 0.01
    return float(np.mean(np.abs(hues - middle).sum(axis=2) < tolerance))
