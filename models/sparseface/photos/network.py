"""The one interface to finding, aligning and embedding. Another network would be another class."""

import threading
from dataclasses import astuple, dataclass
from functools import cache
from pathlib import Path
from typing import Any

import dlib
import numpy as np
from PIL import Image

from sparseface import parallel
from sparseface.dictionary import Array
from sparseface.features.embeddings import DLIB
from sparseface.images.decoding import Crop
from sparseface.photos import finding, model_files, resnet
from sparseface.photos.spots import Spot

_BORDER = 35  # pixels kept around what the network sees, for whichever network follows
_SIDE = resnet.SIDE + 2 * _BORDER
_PADDING = (1.5 * _SIDE / resnet.SIDE - 1) / 2  # The network was trained with dlib's 0.25.
_CLOSE_UP = 250  # pixels across a face; it has no use for twice as many

_loading = threading.Lock()


@dataclass(frozen=True)
class CloseUp:
    """The surroundings of one face, upright and in RGB, with its five landmarks.

    `landmarks` is (5, 2) in `pixels`. Unless it was turned, `corner + zoom · point` is in the photo.
    """

    pixels: Crop
    shape: Any
    corner: tuple[int, int]
    zoom: int

    @property
    def landmarks(self) -> Array:
        """The corners of the eyes, and the base of the nose."""
        return np.array([(point.x, point.y) for point in self.shape.parts()], float)


class Network:
    """dlib's HOG detector, five landmarks and ResNet. Any number of threads may use it at once."""

    embedding = DLIB
    find = staticmethod(finding.find)

    def __init__(self, models: Path) -> None:
        model_files.LANDMARKS.read(models)
        self._landmarks = dlib.shape_predictor(str(models / model_files.LANDMARKS.name))
        self._resnet = resnet.ResNet(model_files.RESNET.read(models))
        finding.detector()  # Now, so that a server that is ready does not stall on its first photo.

    def close_up(self, pixels: Crop, spot: Spot) -> CloseUp:
        """Look closely at a face that has been found."""
        zoom = max(max(spot.box.width, spot.box.height) // _CLOSE_UP, 1)
        x, y, width, height = (-(-each // zoom) for each in astuple(spot.box))
        reach = max(width, height) * 3 // 4
        left, top, right, bottom = x - reach, y - reach, x + width + reach, y + height + reach
        inside = pixels[zoom * max(top, 0) : zoom * bottom, zoom * max(left, 0) : zoom * right]
        around = Image.new("RGB", (right - left, bottom - top))
        around.paste(Image.fromarray(inside).reduce(zoom), (max(-left, 0), max(-top, 0)))
        upright = np.asarray(around.rotate(spot.degrees, Image.Resampling.BICUBIC))
        rectangle = dlib.rectangle(reach, reach, reach + width - 1, reach + height - 1)
        return CloseUp(
            upright, self._landmarks(upright, rectangle), (zoom * left, zoom * top), zoom
        )

    def align(self, pixels: Crop, spot: Spot) -> Crop:
        """A face with its eyes level, and a margin. This is the crop that a gallery keeps."""
        close = self.close_up(pixels, spot)
        aligned: Crop = dlib.get_face_chip(close.pixels, close.shape, _SIDE, _PADDING)
        return aligned if pixels.ndim == 3 else aligned[:, :, 0]

    def is_aligned(self, crop: Crop) -> bool:
        """Whether a crop has the shape that `align` gives."""
        return crop.shape[:2] == (_SIDE, _SIDE)

    def embed(self, aligned: Crop, threads: int | None) -> Array:
        """The mean for a face and its mirror image, which is steadier than either."""
        face = np.atleast_3d(aligned[_BORDER:-_BORDER, _BORDER:-_BORDER])
        vector: Array = np.mean(parallel.each(self._resnet, [face, face[:, ::-1]], threads), axis=0)
        return vector


def load(models: Path) -> Network:
    """The network whose files are in this folder, loaded once."""
    with _loading:
        return _loaded(models)


_loaded = cache(Network)
