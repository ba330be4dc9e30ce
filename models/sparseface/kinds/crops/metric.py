"""Learn what varies within a person, and a linear map that makes it count for less.

The variation comes from each subject's own faces, and from jittered and mirrored copies of them, so
one face to a person is enough. The products are the solver's, whose bits do not depend on the threads.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mplasso._internal import Team, gram_matrix
from sparseface.kinds.crops import views
from sparseface.kinds.crops.views import CropView
from sparseface.runtime import Array, parallel
from sparseface.runtime.compiling import compiled

_COPIES = 12
_JITTER = 0.04  # the most shift and zoom, as shares of the size, and the most turn in radians
_SHRINKAGE = 0.3  # times the mean variance is added in every direction, for what no copy shows


def whitening(
    faces: Sequence[CropView],
    owners: Array,
    size: tuple[int, int],
    features: Callable[[Array], Array],
    threads: int | None,
) -> Array:
    """Return W, such that W·x varies alike in every direction among one person's pictures."""
    zoom, turn, x, y = np.random.default_rng(0).uniform(-_JITTER, _JITTER, (4, len(faces), _COPIES))
    poses = np.stack([(1 + zoom) * np.cos(turn), (1 + zoom) * np.sin(turn), x, y], -1)

    def copies_of(run: Sequence[int]) -> Array:
        doubled = views.shrunk([faces[i] for i in run], 2 * size[0], 2 * size[1])
        copies = views.warped(doubled.repeat(_COPIES, 0), poses[run].reshape(-1, 4))
        copies[1::2] = copies[1::2, :, ::-1]
        return features(copies)

    copies = np.concatenate(parallel.in_runs(copies_of, list(range(len(faces))), threads))
    for subject in np.unique(owners):
        own = owners.repeat(_COPIES) == subject
        copies[own] -= copies[own].mean(0)
    scatter = gram_matrix(np.ascontiguousarray(copies.T), Team(threads)).astype(float)
    scatter /= max(float(scatter.diagonal().mean()), 1e-12)
    return _inverse_root(scatter + _SHRINKAGE * np.eye(len(scatter))).astype(np.float32)


@compiled
def _inverse_root(matrix: Array) -> Array:
    """Return the inverse of a positive definite matrix's Cholesky factor. The matrix is overwritten."""
    inverse = np.zeros_like(matrix)
    for i in range(len(matrix)):
        row, solved = matrix[i], inverse[i]
        solved[i] = 1.0
        for j in range(i + 1):
            other, total = matrix[j], row[j]
            for k in range(j):
                total -= row[k] * other[k]
            row[j] = total / other[j] if j < i else math.sqrt(total)
        for j in range(i):
            earlier, weight = inverse[j], row[j]
            for k in range(j + 1):
                solved[k] -= weight * earlier[k]
        for k in range(i + 1):
            solved[k] /= row[i]
    return inverse


@compiled
def without(vectors: Array, direction: Array) -> Array:
    """Subtract from each vector v the part (v·direction)·direction, in place."""
    for i in range(len(vectors)):
        vector, along = vectors[i], np.float32(0)
        for k in range(len(vector)):
            along += vector[k] * direction[k]
        for k in range(len(vector)):
            vector[k] -= along * direction[k]
    return vectors
