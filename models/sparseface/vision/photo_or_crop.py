"""Tell an ordinary photo from a face crop."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto

import numpy as np
from PIL import Image

from sparseface.errors import ImageError
from sparseface.pictures.decoding import Picture, within
from sparseface.pictures.inputs import NamedImage, decode
from sparseface.runtime.resources import Resources
from sparseface.vision import loading
from sparseface.vision.parts import Location

SMALLEST_PHOTO = 130  # pixels on the longer side

_FACE_SHARE = 1 / 3  # A photo's face covers less of it than this. A crop's covers half or more.
_CLOSE_UP_SIDE, _CAMERA_SIDE = 200, 800


class Look(Enum):
    """How a picture is framed. A close-up could serve as a crop, but its framing is not consistent."""

    PHOTO = auto()
    CLOSE_UP = auto()
    CROP = auto()


def look_of(resources: Resources, image: NamedImage) -> Look | None:
    """Classify an image by its faces, or else by its shape and colours. None if it cannot be decoded."""
    with suppress(ImageError):
        picture = decode(replace(image, box=None), resources.max_pixels, within(1000))
        return _look(picture, resources)
    return None


def _look(picture: Picture, resources: Resources) -> Look:
    side = max(picture.width, picture.height)
    if side < SMALLEST_PHOTO:
        return Look.CROP
    if not (faces := loading.large_faces(picture.pixels, resources)):
        return Look.PHOTO if is_plainly_photo(picture) else Look.CROP
    if has_surroundings(picture, faces) or _is_from_a_camera(picture) or _is_wide(picture):
        return Look.PHOTO
    return Look.CLOSE_UP if picture.pixels.ndim == 3 and side > _CLOSE_UP_SIDE else Look.CROP


def _is_wide(picture: Picture) -> bool:
    return picture.width >= max(320, 1.2 * picture.height)


def has_surroundings(picture: Picture, faces: Sequence[Location]) -> bool:
    """Whether the largest face covers less than a third of a picture."""
    height, width = picture.pixels.shape[:2]
    return bool(faces[0].box.width * faces[0].box.height < _FACE_SHARE * width * height)


def _is_from_a_camera(picture: Picture) -> bool:
    return picture.pixels.ndim == 3 and max(picture.width, picture.height) > _CAMERA_SIDE


def is_plainly_photo(picture: Picture, aspect: float | None = None) -> bool:
    """Whether shape and colours alone show that a picture is a photo. `aspect` is a crop's usual one."""
    width, height = picture.width, picture.height
    if max(width, height) < SMALLEST_PHOTO:
        return False
    if _is_wide(picture) and (aspect or 1) < 1.2:
        return True
    if aspect is not None and not 0.9 < width / height / aspect < 1.1:
        return max(width, height) > _CAMERA_SIDE or _evenness(picture) < 0.7
    return (aspect is None and _is_from_a_camera(picture)) or _evenness(picture) < 0.5


def _evenness(picture: Picture) -> float:
    """The share of a picture that has the hue of its middle. In a crop, that is nearly all."""
    if picture.pixels.ndim == 2:
        return 1.0
    small = Image.fromarray(picture.pixels).resize((24, 24), Image.Resampling.BOX)
    colours = np.asarray(small, np.float32) + 8
    hues = colours / colours.sum(axis=2, keepdims=True)
    middle = np.median(hues[8:16, 8:16], axis=(0, 1))
    tolerance = 0.6 * np.abs(middle - 1 / 3).sum() + 0.01
    return float(np.mean(np.abs(hues - middle).sum(axis=2) < tolerance))
