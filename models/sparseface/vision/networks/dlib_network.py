"""dlib's ResNet, on faces that are aligned by dlib's five landmarks."""

import dlib
import numpy as np
from PIL import Image

from sparseface.pictures.decoding import Pixels
from sparseface.runtime import Array, parallel
from sparseface.vision import quality
from sparseface.vision.networks import dlib_resnet
from sparseface.vision.parts import CloseUp

_MARGIN = 35  # A stored crop has this many more pixels on each side, for other networks to use.
_SIDE = dlib_resnet.SIDE + 2 * _MARGIN
_PADDING = (1.5 * _SIDE / dlib_resnet.SIDE - 1) / 2  # The network was trained with dlib's 0.25.


class DlibNetwork:
    """A `Network` that runs dlib's ResNet."""

    dimensions = 128

    def __init__(self, content: bytes) -> None:
        self._resnet = dlib_resnet.ResNet(content)

    def align(self, close: CloseUp) -> Pixels:
        """Align and crop a face with dlib's `get_face_chip`."""
        points = dlib.points([dlib.point(int(x), int(y)) for x, y in close.landmarks])
        shape = dlib.full_object_detection(dlib.rectangle(), points)
        return np.asarray(dlib.get_face_chip(close.pixels, shape, _SIDE, _PADDING))

    def is_aligned(self, crop: Pixels) -> bool:
        """Whether a crop has the size that `align` gives."""
        return crop.shape[:2] == (_SIDE, _SIDE)

    def embed(self, aligned: Pixels, threads: int | None) -> tuple[Array, float]:
        """Return the mean embedding of a face and its mirror image, and the face's quality.

        The vector is not scaled by quality, so a poor face has as much weight as any other.
        """
        face = aligned[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
        views = [np.atleast_3d(face), np.atleast_3d(face[:, ::-1])]
        vector = np.mean(parallel.each(self._resnet, views, threads), axis=0)
        small = np.asarray(Image.fromarray(face).resize((112, 112)))
        return vector, quality.of_picture(small)
