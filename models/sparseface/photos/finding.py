"""Where the faces are, by dlib's HOG detector. It needs no model file, and releases the GIL."""

import cmath
import copy
import math
import threading
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

import dlib
import numpy as np
from PIL import Image

from sparseface import parallel
from sparseface.images.decoding import Crop
from sparseface.photos.spots import Spot, common, overlap, turned
from sparseface.results import Box

_SMALLEST = 72  # pixels; the detector sees no smaller face, so a picture is enlarged to find those
_FRAME = 2_200_000  # pixels; a picture up to this size is always searched at twice its size
_GLANCE, _THUMBNAIL = 1_000_000, 100_000
_TILTS = 20, -20
_TILE, _OVERLAP = 2200, 320  # Tiles bound the memory, and let the cores share one picture.
_MARGIN = 24  # The detector's window has to fit around a face that fills its picture.
_SURE = 0.6  # A face on its side or its head is sometimes seen as upright, but never this clearly.

_own = threading.local()


def find(pixels: Crop, threads: int | None, *, every: bool = True) -> list[Spot]:
    """The faces, largest first. Without `every`, far smaller ones than the first may be left out."""
    picture = Image.fromarray(pixels)
    area, spots = picture.width * picture.height, list[Spot]()
    glance = min(math.sqrt(_GLANCE / area), 2)
    scales = [2.0] if area <= _FRAME else [1.0, 2.0]
    for scale in scales if every or glance == 2 else [glance, *scales]:
        spots = _scan(picture, scale, threads)
        # Faces near the limit of one scale suggest that there are more below it.
        if spots and spots[-1 if every else 0].box.width * scale >= 2 * _SMALLEST:
            break
    if _clearest(spots) >= _SURE:
        return spots

    scale = 2.0 if area < _THUMBNAIL else min(glance, 1) if spots else 1.0
    turns = parallel.each(partial(_turned, picture, scale, threads), (1, 3, 2), threads)
    if _clearest(best := max(turns, key=_clearest)) > _clearest(spots) + _SURE / 2:
        return _turned(picture, scales[0], threads, best[0].turns) or best
    if spots:
        return spots
    tilts = parallel.each(partial(_tilted, picture, min(scale, glance), threads), _TILTS, threads)
    return [spot for spot in max(tilts, key=_clearest) if spot.score > _SURE / 2]


def _clearest(spots: list[Spot]) -> float:
    return max((spot.score for spot in spots), default=0.0)


def _turned(picture: Image.Image, scale: float, threads: int | None, turns: int) -> list[Spot]:
    rotated = picture.rotate(90 * turns, expand=True)
    return [
        replace(spot, box=turned(spot.box, rotated.size, -turns), turns=turns)
        for spot in _scan(rotated, scale, threads)
    ]


def _tilted(picture: Image.Image, scale: float, threads: int | None, degrees: int) -> list[Spot]:
    """The landmarks cope with more tilt than the detector, so only a box's middle is turned back."""
    pivot, back = complex(*picture.size) / 2, cmath.rect(1, math.radians(degrees))
    spots = []
    for spot in _scan(picture.rotate(degrees, Image.Resampling.BILINEAR), scale, threads):
        middle = complex(spot.box.x + spot.box.width / 2, spot.box.y + spot.box.height / 2)
        shift = (middle - pivot) * (back - 1)
        box = replace(spot.box, x=spot.box.x + round(shift.real), y=spot.box.y + round(shift.imag))
        spots.append(replace(spot, box=box))
    return [spot for spot in spots if overlap(spot.box, Box(0, 0, *picture.size)) > 0.5]


class _Tile(NamedTuple):
    left: int
    top: int
    right: int
    bottom: int
    scale: float


def _scan(picture: Image.Image, scale: float, threads: int | None) -> list[Spot]:
    found = parallel.each(partial(_scan_tile, picture), list(_tiles(picture, scale)), threads)
    kept: list[Spot] = []
    for spot in sorted((spot for tile in found for spot in tile), key=lambda spot: -spot.score):
        if all(overlap(spot.box, other.box) < 0.5 for other in kept):
            kept.append(spot)
    whole = Box(0, 0, *picture.size)  # A face at the edge counts by the part that is in view.
    visible = [spot for spot in kept if common(spot.box, whole)]
    return sorted(visible, key=lambda spot: -common(spot.box, whole))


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


def _scan_tile(picture: Image.Image, tile: _Tile) -> list[Spot]:
    left, top, right, bottom, scale = tile
    size = max(round((right - left) * scale), 1), max(round((bottom - top) * scale), 1)
    pixels = picture.resize(size, Image.Resampling.BILINEAR, (left, top, right, bottom))
    if not hasattr(_own, "detector"):  # It keeps its state between calls.
        _own.detector = copy.copy(_detector())
    margins = [(_MARGIN, _MARGIN)] * 2 + [(0, 0)] * (picture.mode == "RGB")
    boxes, scores, _ = _own.detector.run(np.pad(np.asarray(pixels), margins, "edge"), 0, 0.0)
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
def _detector() -> Any:
    return dlib.get_frontal_face_detector()
