"""Find faces with dlib's HOG detector, and their landmarks with dlib's shape predictor.

Within this file a detection's score is the detector's raw margin, which is 0 at its threshold.
"""

import cmath
import copy
import math
import threading
from collections.abc import Iterator
from dataclasses import astuple, replace
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import dlib
import numpy as np
from PIL import Image

from sparseface.pictures.boxes import overlap, size_of
from sparseface.pictures.decoding import Pixels
from sparseface.results import Box
from sparseface.runtime import parallel
from sparseface.vision import model_files
from sparseface.vision.parts import CloseUp, Location, largest_first

_SMALLEST = 72  # The detector sees no narrower face, so a picture is enlarged to find those,
_BUDGET = 15_000_000  # to this many pixels or to twice its size.
_GLANCE, _THUMBNAIL = 1_000_000, 100_000  # pixels in a quick scan, and in a picture that needs none
_QUARTERS, _TILTS = (90, 270, 180), (30, -30)  # the turns to try, in degrees
_PORTRAIT = 250  # A last scan shrinks the shorter side to this, to seek one large face
_FAINT = -0.4  # with a score as low as this.
_TILE, _OVERLAP = 2200, 320  # Tiles bound the memory, and let the cores share one picture.
_MARGIN = 24  # The detector's window has to fit around a face that fills its picture.
_SURE = 0.6  # A face on its side or its head is sometimes seen as upright, but never this clearly.
_CLOSE_UP = 250  # Shrink a face to about this width first; more adds no accuracy.

_per_thread = threading.local()


class Hog:
    """A `Detector` on dlib's HOG. Its landmarks are the four corners of the eyes and the nose's base."""

    most_pixels = 25_000_000

    def __init__(self, models: Path) -> None:
        model_files.LANDMARKS.read(models)
        self._landmarks = dlib.shape_predictor(str(models / model_files.LANDMARKS.files[0].name))
        _detector()  # Make it now, so that a server that is ready does not stall on its first photo.

    @staticmethod
    def find(pixels: Pixels, threads: int | None, *, every: bool = True) -> list[Location]:
        """Find faces, with no need for a model file. The detector's own threshold scores 0.8."""
        found = _search(pixels, threads, every)
        return [replace(face, score=1 / (1 + math.exp(-3 * face.score) / 4)) for face in found]

    def close_up(self, pixels: Pixels, face: Location) -> CloseUp:
        """Cut out a face, turn it upright as the shape predictor needs, and find its landmarks."""
        zoom = max(size_of(face.box) // _CLOSE_UP, 1)
        x, y, width, height = (-(-each // zoom) for each in astuple(face.box))
        reach = max(width, height) * 3 // 4
        left, top, right, bottom = x - reach, y - reach, x + width + reach, y + height + reach
        inside = pixels[zoom * max(top, 0) : zoom * bottom, zoom * max(left, 0) : zoom * right]
        around = Image.new("RGB", (right - left, bottom - top))
        around.paste(Image.fromarray(inside).reduce(zoom), (max(-left, 0), max(-top, 0)))
        upright = np.asarray(around.rotate(face.degrees, Image.Resampling.BICUBIC))
        rectangle = dlib.rectangle(reach, reach, reach + width - 1, reach + height - 1)
        points = [(point.x, point.y) for point in self._landmarks(upright, rectangle).parts()]
        corner = zoom * left, zoom * top
        return CloseUp(upright, np.array(points, float), corner, zoom, face.degrees)


def _search(pixels: Pixels, threads: int | None, every: bool) -> list[Location]:
    """Scan at finer scales, and then at other angles, until faces are found."""
    picture = Image.fromarray(pixels)
    area = picture.width * picture.height
    glance = min(math.sqrt(_GLANCE / area), 2)
    usual = min(max(math.sqrt(_BUDGET / area), 1), 2)

    def scan_turns(angles: tuple[int, ...], scale: float) -> list[Location]:
        """Return the faces at the best of these angles, if they are clearer than `faces`."""
        scans = parallel.each(partial(_scan_turned, picture, scale, threads), angles, threads)
        if _clearest(best := max(scans, key=_clearest)) <= _clearest(faces) + _SURE / 2:
            return []
        closer = every and best[0].degrees in _QUARTERS and scale < usual
        return (closer and _scan_turned(picture, usual, threads, best[0].degrees)) or best

    quick = 2 if area < _THUMBNAIL else min(glance, 1)
    for step, scale in enumerate(sorted({usual if every else glance, usual, 2})):
        faces = _scan(picture, scale, threads)
        if step == 0 and _clearest(faces) < _SURE and (turned := scan_turns(_QUARTERS, quick)):
            return turned
        # Faces near the limit of one scale suggest that there are more below it.
        if faces and faces[-1 if every else 0].box.width * scale >= 2 * _SMALLEST:
            break
    if faces or (quick < 1 and (faces := scan_turns(_QUARTERS, 1))):
        return faces
    if max(picture.size) > 3 * min(picture.size):  # Tilted, it would be mostly corners.
        return []
    if (tilted := scan_turns(_TILTS, quick)) or not every:
        return tilted
    # So few windows are this large that a faint response in one is seldom chance.
    return _scan(picture, min(_PORTRAIT / min(picture.size), 2), threads, _FAINT)[:1]


def _clearest(faces: list[Location]) -> float:
    return max((face.score for face in faces), default=0.0)


def _scan_turned(
    picture: Image.Image, scale: float, threads: int | None, degrees: int
) -> list[Location]:
    """Scan a turned picture. Boxes are square, so only their middles need be turned back."""
    shrunk = max(int(1 / scale), 1)  # Turning is the slow part.
    turned = picture.reduce(shrunk).rotate(degrees, Image.Resampling.BILINEAR, expand=True)
    back, faces = cmath.rect(shrunk, math.radians(degrees)), []
    for face in _scan(turned, scale * shrunk, threads):
        x, y, side, _ = astuple(face.box)
        middle = complex(x + (side - turned.width) / 2, y + (side - turned.height) / 2) * back
        corner = middle + complex(picture.width - side * shrunk, picture.height - side * shrunk) / 2
        box = Box(round(corner.real), round(corner.imag), side * shrunk, side * shrunk)
        faces.append(Location(box, face.score, degrees))
    return largest_first(faces, *picture.size)


class _Tile(NamedTuple):
    left: int
    top: int
    right: int
    bottom: int
    scale: float


def _scan(
    picture: Image.Image, scale: float, threads: int | None, least: float = 0
) -> list[Location]:
    tiles = list(_tiles(picture, scale))
    found = parallel.each(partial(_scan_tile, picture, least), tiles, threads)
    kept: list[Location] = []
    for face in sorted((face for tile in found for face in tile), key=lambda face: -face.score):
        if all(overlap(face.box, other.box) < 0.5 for other in kept):
            kept.append(face)
    return largest_first(kept, *picture.size)


def _tiles(picture: Image.Image, scale: float) -> Iterator[_Tile]:
    def spans(length: int) -> list[tuple[int, int]]:
        shared = math.ceil(_OVERLAP / scale)
        count = max(math.ceil((length * scale - _OVERLAP) / (_TILE - _OVERLAP)), 1)
        step = math.ceil((length - shared) / count)
        return [(i * step, min((i + 1) * step + shared, length)) for i in range(count)]

    tiles = list(product(spans(picture.width), spans(picture.height)))
    for (left, right), (top, bottom) in tiles:
        yield _Tile(left, top, right, bottom, scale)
    if len(tiles) > 1:  # A face wider than the overlap may lie whole in no tile.
        yield from _tiles(picture, scale * _SMALLEST / _OVERLAP * 1.25)


def _scan_tile(picture: Image.Image, least: float, tile: _Tile) -> list[Location]:
    left, top, right, bottom, scale = tile
    size = max(round((right - left) * scale), 1), max(round((bottom - top) * scale), 1)
    pixels = picture.resize(size, Image.Resampling.BILINEAR, (left, top, right, bottom))
    if not hasattr(_per_thread, "detector"):  # It keeps its state between calls.
        _per_thread.detector = copy.copy(_detector())
    margins = [(_MARGIN, _MARGIN)] * 2 + [(0, 0)] * (picture.mode == "RGB")
    padded = np.pad(np.asarray(pixels), margins, "edge")
    boxes, scores, _ = _per_thread.detector.run(padded, 0, least)

    def in_picture(box: Any) -> Box:
        sides = box.left() - _MARGIN, box.top() - _MARGIN, box.width(), box.height()
        x, y, width, height = (round(each / scale) for each in sides)
        return Box(left + x, top + y, width, height)

    return [Location(in_picture(box), score) for box, score in zip(boxes, scores, strict=True)]


@cache
def _detector() -> Any:
    """Make the detector once, since that holds the GIL for half a second."""
    return dlib.get_frontal_face_detector()
