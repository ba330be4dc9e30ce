"""Find faces of any size and tilt with YuNet. A point is a complex number, x + iy.

A scan of a pyramid of the photo notes even faint responses, which backgrounds seldom give. Each
that is not plainly a level face then gets a closer look. A picture that may be a tight crop is
scanned once more, at a fixed size and within a frame, which finds more faces in masks.
"""

import cmath
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, product
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageOps

from sparseface.pictures.boxes import middle_of, size_of
from sparseface.pictures.decoding import Pixels
from sparseface.results import Box
from sparseface.runtime import parallel
from sparseface.vision import cutting
from sparseface.vision.detectors.closer_look import CloserLook, is_sure, is_upright, reported_score
from sparseface.vision.detectors.yunet_network import Response, YuNetNetwork, distinct
from sparseface.vision.parts import CloseUp, Location, largest_first

_FAINT, _FAINT_SIDEWAYS = 0.3, 0.5  # A response gets a closer look from this score.
_SMALLEST, _LARGEST = 48, 300  # Between these sizes in a scan, landmarks are exact enough.
_SHRUNK = 0.1  # A smaller response on a shrunk level loses this much. A finer level sees it better.

_STEP = 3  # Each level of the pyramid is this many times smaller than the one before.
_TILE, _OVERLAP = 768, 64  # A face that is too large for the overlap is seen on the next level.
_DETAIL = 10  # A tile has no face unless some grey level differs this much from those nearby.
_SMALL_PHOTO = 400_000  # Up to this many pixels, one with no sure face is scanned sideways in full.
_CROP_SHAPES = 0.45, 1.3  # A tight crop's width over its height is between these,
_CROP_SHARE = 1 / 3  # and its face covers at least this much of it.
_CROP_SIDE, _FRAME = 160, 32  # It is scanned at this size, in a grey frame of this width.
_FRAMED_FACE = 0.6  # So few responses are that large that this score is seldom chance.
_CLOSE_UP = 100  # Shrink a face to no less than this size first; more adds no accuracy.
_USUAL_LANDMARKS = np.array([-0.2 - 0.12j, 0.2 - 0.12j, 0.08j, -0.17 + 0.25j, 0.17 + 0.25j])


class _Tile(NamedTuple):
    """A part of a level of the pyramid, to be scanned after `quarters` turns anticlockwise."""

    level: Pixels
    rows: slice
    columns: slice
    zoom: int
    quarters: int

    def cuts(self, face: Response) -> bool:
        """Whether an inner edge of this tile cuts a face, which may score well even so."""
        middle, reach = face.middle / self.zoom, 0.6 * face.size / self.zoom

        def is_cut(at: float, span: slice, length: int) -> bool:
            return bool(span.start > max(at - reach, 0) or span.stop < min(at + reach, length))

        height, width = self.level.shape[:2]
        return is_cut(middle.imag, self.rows, height) or is_cut(middle.real, self.columns, width)


class _Candidate(NamedTuple):
    face: Response
    is_sure: bool


class YuNet:
    """A `Detector` on YuNet. Its landmarks are the eyes, the nose's tip and the mouth's corners."""

    most_pixels = 52_000_000

    def __init__(self, content: bytes) -> None:
        self._network = YuNetNetwork(content)

    def find(self, pixels: Pixels, threads: int | None, *, every: bool = True) -> list[Location]:
        """Scan the photo upright, and its smaller levels on each side too.

        Without `every`, a large face on a smaller level saves the scan at full size.
        """
        levels = _pyramid(pixels)

        def scan(zooms: Sequence[int], turns: Sequence[int]) -> list[_Candidate]:
            tiles = [tile for zoom in zooms for tile in _tiles(levels[zoom], zoom, turns)]
            return list(chain.from_iterable(parallel.each(self._scan, tiles, threads)))

        coarse = scan(list(levels)[1:], (0, 1, 3))
        large = (each.is_sure and each.face.size > 2 * _STEP * _SMALLEST for each in coarse)
        fine = scan([1], [0]) if every or not any(large) else []
        faces = self._confirmed(levels, fine + coarse, threads)
        if pixels.shape[0] * pixels.shape[1] <= _SMALL_PHOTO and not any(map(is_sure, faces)):
            sideways = self._confirmed(levels, scan([1], (1, 3)), threads)
            faces = distinct([*filter(is_sure, sideways), *faces])
        if _may_be_a_crop(pixels, faces):
            faces = distinct(_clearest_first([*faces, *self._framed(levels)]))
        faces = [face for face in faces if not _is_a_mix(face, faces)]
        return largest_first(map(_found, faces), pixels.shape[1], pixels.shape[0])

    def close_up(self, pixels: Pixels, face: Location) -> CloseUp:
        """Cut out a face. A caller's box in which no face was detected gets the average landmarks."""
        size, middle, landmarks = size_of(face.box), middle_of(face.box), face.landmarks
        if landmarks is None:
            landmarks = middle + size * _USUAL_LANDMARKS
        zoom = max(size // _CLOSE_UP, 1)
        around, corner = cutting.square(pixels, middle, 1.25 * size, zoom)
        points = (landmarks - corner) / zoom
        rgb = np.dstack([around] * 3) if around.ndim == 2 else around
        left_top = int(corner.real), int(corner.imag)
        return CloseUp(rgb, np.column_stack([points.real, points.imag]), left_top, zoom)

    def _scan(self, tile: _Tile) -> list[_Candidate]:
        pixels = tile.level[tile.rows, tile.columns]
        corner = tile.columns.start + 1j * tile.rows.start
        gain, (height, width) = cutting.gain(pixels), pixels.shape[:2]
        if not _has_detail(pixels, gain):
            return []
        origin = [0, width, complex(width, height), 1j * height][tile.quarters]
        zoom, shift = tile.zoom * 1j**tile.quarters, tile.zoom * (corner + origin)
        least, responses = _FAINT_SIDEWAYS if tile.quarters else _FAINT, []
        for seen in self._network(np.rot90(pixels, tile.quarters), gain, least):
            face = seen.mapped(zoom, shift)
            if tile.zoom > 1 and seen.size < _SMALLEST:
                face = face._replace(score=face.score - _SHRUNK)
            is_exact = _SMALLEST < seen.size < _LARGEST and not tile.cuts(face)
            responses.append(_Candidate(face, is_exact and is_sure(face)))
        return responses

    def _framed(self, levels: dict[int, Pixels]) -> list[Response]:
        """Scan the whole picture within a frame, for an upright face that fills it."""
        zoom = max(levels[1].shape[:2]) / _CROP_SIDE
        level = levels[max(each for each in levels if each <= max(zoom, 1))]
        if not _has_detail(level, gain := cutting.gain(level)):
            return []
        size = round(levels[1].shape[1] / zoom), round(levels[1].shape[0] / zoom)
        small = Image.fromarray(level).resize(size, Image.Resampling.BILINEAR)
        framed = np.asarray(ImageOps.expand(small, _FRAME, "grey"))
        seen = self._network(framed, gain, _FRAMED_FACE)
        faces = (face.mapped(zoom, -zoom * complex(_FRAME, _FRAME)) for face in seen)
        return [face for face in faces if _fills(face, levels[1])]

    def _confirmed(
        self, levels: dict[int, Pixels], responses: list[_Candidate], threads: int | None
    ) -> list[Response]:
        """Keep the sure responses, and the faces that a closer look finds at the others."""
        responses = sorted(responses, key=lambda each: -each.face.score)
        sure = distinct(each.face for each in responses if each.is_sure)
        doubtful = distinct([*sure, *(each.face for each in responses)])[len(sure) :]
        looks = parallel.each(
            lambda seen: CloserLook(self._network, levels, seen).face(), doubtful, threads
        )
        return distinct([*sure, *_clearest_first(filter(None, looks))])


def _pyramid(pixels: Pixels) -> dict[int, Pixels]:
    """Shrink a photo again and again, until a face that fills it can be seen. The keys are zooms."""
    levels, zoom, side = {1: pixels}, 1, max(pixels.shape[:2])
    while side > _LARGEST:
        zoom, smaller = _STEP * zoom, cutting.reduced(levels[zoom], _STEP)
        levels[zoom], side = smaller, min(smaller.shape[:2])
    return levels


def _clearest_first(faces: Iterable[Response]) -> list[Response]:
    return sorted(faces, key=lambda face: -face.score)


def _fills(face: Response, pixels: Pixels) -> bool:
    return bool(face.width * face.height >= _CROP_SHARE * pixels.shape[0] * pixels.shape[1])


def _may_be_a_crop(pixels: Pixels, faces: Sequence[Response]) -> bool:
    """Whether a picture has a crop's shape, and shows no face but a doubtful one that fills it."""
    narrowest, widest = _CROP_SHAPES
    has_the_shape = narrowest < pixels.shape[1] / pixels.shape[0] < widest
    return has_the_shape and all(_fills(face, pixels) and not is_sure(face) for face in faces)


def _is_a_mix(face: Response, faces: Sequence[Response]) -> bool:
    """Whether a doubtful, turned face overlaps a clearer one. Parts of two faces can look like one."""
    if is_upright(face) or is_sure(face):
        return False
    clearer = (other for other in faces if other.score > face.score)
    return any(abs(other.middle - face.middle) < face.size / 2 for other in clearer)


def _found(face: Response) -> Location:
    """Give a face the box that it would have upright, or on its side if it is nearer to that."""
    sideways = abs(face.across.imag) > abs(face.across.real)
    width, height = (face.height, face.width) if sideways else (face.width, face.height)
    x, y = face.middle.real - width / 2, face.middle.imag - height / 2
    box = Box(round(x), round(y), max(round(width), 1), max(round(height), 1))
    degrees = 0 if is_upright(face) else round(math.degrees(cmath.phase(face.level)))
    return Location(box, reported_score(face), degrees, face.landmarks)


def _tiles(level: Pixels, zoom: int, turns: Sequence[int]) -> Iterator[_Tile]:
    def spans(length: int) -> list[slice]:
        count = max(math.ceil((length - _OVERLAP) / (_TILE - _OVERLAP)), 1)
        step = math.ceil((length - _OVERLAP) / count)
        return [slice(i * step, (i + 1) * step + _OVERLAP) for i in range(count)]

    for rows, columns, quarters in product(spans(len(level)), spans(level.shape[1]), turns):
        yield _Tile(level, rows, columns, zoom, quarters)


def _has_detail(pixels: Pixels, gain: float) -> bool:
    """Whether a tile is anything but sky, a wall or a blur."""
    grey = np.atleast_3d(pixels)[::3, ::3, pixels.ndim - 2].astype(np.int16)
    bends = np.abs(grey[:-2] - 2 * grey[1:-1] + grey[2:])
    return bool(gain * bends.max(initial=0) >= _DETAIL)
