"""A view: a crop, and the way that it is framed before its features are taken."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple, TypeAlias

import numpy as np

from sparseface.kinds.crops import kernels, warping
from sparseface.pictures.decoding import Pixels
from sparseface.pictures.png import grey
from sparseface.runtime import Array

Window: TypeAlias = tuple[float, float]
"""The shares of a crop's width and height that a centred window covers."""

WHOLE = 1.0, 1.0
UNMOVED = np.array([1.0, 0, 0, 0])


class CropView(NamedTuple):
    """A window of a crop, warped by a `pose` if it has one. `warping.py` says what a pose is."""

    crop: Pixels
    window: Window = WHOLE
    pose: Array | None = None


def as_views(faces: Sequence[Pixels | CropView]) -> list[CropView]:
    """Wrap each plain crop in a view of the whole of it."""
    return [face if isinstance(face, CropView) else CropView(face) for face in faces]


def shrunk(views: Sequence[CropView], width: int, height: int) -> Array:
    """Shrink each view, ignoring its pose. The result is (views, height, width) grey levels."""
    greys = [grey(view.crop) for view in views]
    starts = accumulate((each.size for each in greys), initial=0)
    layout = [(start, *each.shape) for start, each in zip(starts, greys, strict=False)]
    joined = np.frombuffer(b"".join(each.data for each in greys), np.uint8)
    shares = np.array([view.window for view in views])
    return kernels.shrink(joined, np.array(layout), shares, width, height)


def pictures(views: Sequence[CropView], width: int, height: int) -> Array:
    """Draw the views at this size. If any has a pose, all are taken to have one."""
    if all(view.pose is None for view in views):
        return shrunk(views, width, height)
    poses = np.array([UNMOVED if view.pose is None else view.pose for view in views])
    return warped(shrunk(views, 2 * width, 2 * height), poses)


def warped(doubled: Array, poses: Array) -> Array:
    """Warp pictures of twice the wanted size, and halve them. Warping at that size would blur."""
    moved = warping.warp(doubled, poses, 1.0)
    rows = moved[:, ::2] + moved[:, 1::2]
    return np.asarray((rows[:, :, ::2] + rows[:, :, 1::2]) / 4)
