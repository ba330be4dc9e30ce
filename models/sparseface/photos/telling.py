"""Tell an ordinary photo from a face crop."""

from collections.abc import Sequence

import numpy as np
from PIL import Image

from sparseface import photos
from sparseface.images.decoding import Picture
from sparseface.photos.spots import Spot

SMALLEST_PHOTO = 130  # pixels on the longer side

_FACE_SHARE = 1 / 3  # of a picture; the detector's box covers half of a crop or more
_CAMERA_SIDE = 800


def is_photo(picture: Picture, threads: int | None) -> bool:
    """By the faces in it where they can be found, and otherwise by its looks."""
    if max(picture.width, picture.height) < SMALLEST_PHOTO:
        return False
    if spots := photos.find(picture.pixels, threads):
        return has_surroundings(picture, spots) or _is_from_a_camera(picture)
    return is_plainly_photo(picture)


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
    if width >= max(320, 1.2 * height) and (aspect or 1) < 1.2:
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
