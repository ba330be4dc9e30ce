"""Find the shift, zoom and turn that frame a probe as the most similar enrolled face is framed.

Aligning to the gallery's mean face is not enough, since each person's features sit a little
differently. But it puts all pictures of one person in the same place. So the dictionary keeps a small
*guide* of each face in that place, with the pose that led there. A probe is put there too, finds
the most similar guide, is aligned to that, and then goes back along that face's own pose.
"""

import math
from collections.abc import Sequence
from functools import cache, cached_property
from itertools import product

import numpy as np

from mplasso._internal import Team, correlate
from sparseface.kinds.crops import kernels, warping
from sparseface.kinds.crops.features import logarithms
from sparseface.kinds.crops.views import UNMOVED, CropView, shrunk
from sparseface.runtime import Array

_GUIDE_PIXELS = 640
_GUIDE_CONTRAST = 1.0, 1.5, 0.02
_TRIES = 3  # Under other light, the pose that fits the mean face best is not always the right one.
_APART = 0.06  # Tries differ by this share of the picture's size.
_FEW_FACES = 24  # Their mean is sharp enough as it is.


def guide_size(aspect: float) -> tuple[int, int]:
    """Return the width and height of a guide, for crops whose width over height is `aspect`."""
    height = math.sqrt(_GUIDE_PIXELS / min(max(aspect, 1 / 8), 8))
    return round(_GUIDE_PIXELS / height), round(height)


def _guides(views: Sequence[CropView], width: int, height: int) -> Array:
    contrast = kernels.contrast(logarithms(shrunk(views, width, height)), *_GUIDE_CONTRAST)
    return contrast.reshape(-1, height, width)


@cache
def _grid() -> tuple[Array, Array]:
    """Return poses up to 10% and 10°, about a guide's pixel apart, and which pairs of them are close."""
    zooms, turns = np.exp(np.linspace(-0.1, 0.1, 5)), np.radians(np.linspace(-10, 10, 5))
    shifts = np.linspace(-0.105, 0.105, 7)
    grid = product(zooms, turns, shifts, shifts)
    poses = np.array([(z * math.cos(turn), z * math.sin(turn), x, y) for z, turn, x, y in grid])
    moves = poses * [0.4, 0.4, 1, 1]  # how far each moves a typical pixel
    return poses, np.array([((moves - each) ** 2).sum(1) < _APART**2 for each in moves])


class Aligner:
    """Aligns crops by way of a `template`, which is the mean of a gallery's guides."""

    def __init__(self, template: Array) -> None:
        self._template = template
        self._height, self._width = template.shape

    @classmethod
    def learn(cls, views: Sequence[CropView], aspect: float) -> Array:
        """Make the template. The faces are aligned to their own mean first, which sharpens it."""
        placed = guides = _guides(views, *guide_size(aspect))
        if len(guides) > _FEW_FACES:
            placed, _ = cls(placed.mean(0)).placed_guides(guides, 1, also_unmoved=False)
            placed = placed.reshape(guides.shape)
        return np.asarray(placed.mean(0))

    @property
    def nbytes(self) -> int:
        """The memory that the moved templates take, once a face has been aligned."""
        return self._moved_templates.nbytes if "_moved_templates" in vars(self) else 0

    def extras(self, views: Sequence[CropView]) -> Array:
        """Make what the dictionary keeps for each face: its aligned guide, and then its pose."""
        guides = _guides(views, self._width, self._height)
        placed, poses = self.placed_guides(guides, 1, also_unmoved=False)
        return np.hstack([placed, poses[:, 0]], dtype=np.float32)

    def poses(
        self, views: Sequence[CropView], extras: Array, barred: Sequence[Array] | None
    ) -> Array:
        """Find each probe's pose, given the enrolled faces' `extras` and the faces `barred` to it."""
        guides, size = _guides(views, self._width, self._height), self._template.size
        placed, tries = self.placed_guides(guides, _TRIES, also_unmoved=True)
        likeness = correlate(placed, extras[:, :size], Team(1)).reshape(len(views), -1, len(extras))
        for own, faces in zip(likeness, barred or (), strict=False):
            own[:, faces] = -np.inf
        attempts, nearest = np.divmod(likeness.reshape(len(views), -1).argmax(1), len(extras))
        poses, matches = tries[np.arange(len(views)), attempts, None], extras[nearest]
        warping.refine(guides, np.ascontiguousarray(matches[:, :size]).reshape(guides.shape), poses)
        for pose, own in zip(poses[:, 0], matches[:, size:].astype(float), strict=True):
            if own[0] or own[1]:  # A tombstone has no pose.
                warping.undo(pose, own, self._width / self._height)
        return np.asarray(poses[:, 0])

    def placed_guides(
        self, guides: Array, tries: int, *, also_unmoved: bool
    ) -> tuple[Array, Array]:
        """Align guides to the template from several starts. Return unit rows, and their poses."""
        grid, are_close = _grid()
        fits = correlate(guides.reshape(len(guides), -1), self._moved_templates, Team(1))
        starts = [np.broadcast_to(UNMOVED, (len(guides), 4))] if also_unmoved else []
        for _ in range(tries):
            starts.append(grid[best := fits.argmax(1)])
            fits[are_close[best]] = -np.inf
        poses = np.ascontiguousarray(np.stack(starts, 1))
        warping.refine(guides, self._template[None], poses)
        placed = warping.warp(guides.repeat(len(starts), 0), poses.reshape(-1, 4), 0.0)
        return kernels.pixels(placed), poses

    @cached_property
    def _moved_templates(self) -> Array:
        """The template, warped by the inverse of each pose of the grid, so one product tries them all."""
        grid = _grid()[0]
        inverses = np.tile(UNMOVED, (len(grid), 1))
        for inverse, pose in zip(inverses, grid, strict=True):
            warping.undo(inverse, pose, self._width / self._height)
        templates = self._template[None].repeat(len(grid), 0)
        return kernels.pixels(warping.warp(templates, inverses, 0.0))
