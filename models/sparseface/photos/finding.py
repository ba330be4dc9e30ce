"""Where the faces are, by dlib's HOG detector. It needs no model file, and releases the GIL."""

import cmath
import copy
import math
import threading
from collections.abc import Iterator
from dataclasses import astuple
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

import dlib
import numpy as np
from PIL import Image

from sparseface import parallel
from sparseface.images.decoding import Crop
from sparseface.photos.spots import Spot, common, overlap
from sparseface.results import Box

_SMALLEST = 72  # pixels; the detector sees no smaller face, so a picture is enlarged to find those
_BUDGET = 15_000_000  # pixels; it is always enlarged to this many, or to twice its size
_GLANCE, _THUMBNAIL = 1_000_000, 100_000
_QUARTERS, _TILTS = (90, 270, 180), (30, -30)  # degrees
_PORTRAIT = 250  # pixels on the shorter side, when a faint face is sought
_FAINT = -0.4  # the least score of one
_TILE, _OVERLAP = 2200, 320  # Tiles bound the memory, and let the cores share one picture.
_MARGIN = 24  # The detector's window has to fit around a face that fills its picture.
_SURE = 0.6  # A face on its side or its head is sometimes seen as upright, but never this clearly.

_own = threading.local()


def find(pixels: Crop, threads: int | None, *, every: bool = True) -> list[Spot]:
    """The faces, largest first. Without `every`, faint and far smaller ones may be left out."""
    picture = Image.fromarray(pixels)
    area = picture.width * picture.height
    glance = min(math.sqrt(_GLANCE / area), 2)
    usual = min(max(math.sqrt(_BUDGET / area), 1), 2)

    def other_way(angles: tuple[int, ...], scale: float) -> list[Spot]:
        """The faces at whichever angle shows them clearly better than `spots`, if any does."""
        scans = parallel.each(partial(_scan_turned, picture, scale, threads), angles, threads)
        if _clearest(best := max(scans, key=_clearest)) <= _clearest(spots) + _SURE / 2:
            return []
        closer = every and best[0].degrees in _QUARTERS and scale < usual
        return (closer and _scan_turned(picture, usual, threads, best[0].degrees)) or best

    quick = 2 if area < _THUMBNAIL else min(glance, 1)
    for step, scale in enumerate(sorted({usual if every else glance, usual, 2})):
        spots = _scan(picture, scale, threads)
        if step == 0 and _clearest(spots) < _SURE and (turned := other_way(_QUARTERS, quick)):
            return turned
        # Faces near the limit of one scale suggest that there are more below it.
        if spots and spots[-1 if every else 0].box.width * scale >= 2 * _SMALLEST:
            break
    if spots or (quick < 1 and (spots := other_way(_QUARTERS, 1))):
        return spots
    if max(picture.size) > 3 * min(picture.size):  # Tilted, it would be mostly corners.
        return []
    if (tilted := other_way(_TILTS, quick)) or not every:
        return tilted
    # So few windows are this large that a faint response in one is seldom chance.
    return _scan(picture, min(_PORTRAIT / min(picture.size), 2), threads, _FAINT)[:1]


def _clearest(spots: list[Spot]) -> float:
    return max((spot.score for spot in spots), default=0.0)


def _scan_turned(
    picture: Image.Image, scale: float, threads: int | None, degrees: int
) -> list[Spot]:
    """The boxes are square, so only their middles need be turned back."""
    shrunk = max(int(1 / scale), 1)  # Turning is the slow part.
    turned = picture.reduce(shrunk).rotate(degrees, Image.Resampling.BILINEAR, expand=True)
    back, spots = cmath.rect(shrunk, math.radians(degrees)), []
    for spot in _scan(turned, scale * shrunk, threads):
        x, y, side, _ = astuple(spot.box)
        middle = complex(x + (side - turned.width) / 2, y + (side - turned.height) / 2) * back
        corner = middle + complex(picture.width - side * shrunk, picture.height - side * shrunk) / 2
        box = Box(round(corner.real), round(corner.imag), side * shrunk, side * shrunk)
        spots.append(Spot(box, spot.score, degrees))
    return _in_view(picture, spots)


def _in_view(picture: Image.Image, spots: list[Spot]) -> list[Spot]:
    """Largest first. A face at the edge counts by the part of it that is in the picture."""
    whole = Box(0, 0, *picture.size)
    visible = (spot for spot in spots if common(spot.box, whole))
    return sorted(visible, key=lambda spot: -common(spot.box, whole))


class _Tile(NamedTuple):
    left: int
    top: int
    right: int
    bottom: int
    scale: float


def _scan(picture: Image.Image, scale: float, threads: int | None, least: float = 0) -> list[Spot]:
    found = parallel.each(
        partial(_scan_tile, picture, least), list(_tiles(picture, scale)), threads
    )
    kept: list[Spot] = []
    for spot in sorted((spot for tile in found for spot in tile), key=lambda spot: -spot.score):
        if all(overlap(spot.box, other.box) < 0.5 for other in kept):
            kept.append(spot)
    return _in_view(picture, kept)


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


def _scan_tile(picture: Image.Image, least: float, tile: _Tile) -> list[Spot]:
    left, top, right, bottom, scale = tile
    size = max(round((right - left) * scale), 1), max(round((bottom - top) * scale), 1)
    pixels = picture.resize(size, Image.Resampling.BILINEAR, (left, top, right, bottom))
    if not hasattr(_own, "detector"):  # It keeps its state between calls.
        _own.detector = copy.copy(detector())
    margins = [(_MARGIN, _MARGIN)] * 2 + [(0, 0)] * (picture.mode == "RGB")
    boxes, scores, _ = _own.detector.run(np.pad(np.asarray(pixels), margins, "edge"), 0, least)
    return [
        Spot(
            Box(
                left + round((box.left() - _MARGIN) / scale),
                top + round((box.top() - _MARGIN) / scale),
                round(box.width() / scale),
                round(box.height() / scale),
            ),
            score,
        )
        for box, score in zip(boxes, scores, strict=True)
    ]


@cache
def detector() -> Any:
    """Making it holds the GIL for half a second."""
    return dlib.get_frontal_face_detector()
