"""The features of a crop. A new one is a kernel, an entry here, and a place among the candidates."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparseface.kinds.crops import kernels
from sparseface.runtime import Array

_COARSER, _SHADING = 3, np.float32(0.3)


class Feature(NamedTuple):
    """A feature's kernel, and the share of a probe that one stranger in 100 reaches by `chance`.

    `chance` is the prior of a gallery too small to calibrate itself, measured on Yale B, ORL and LFW.
    """

    vectors: Callable[[Array], Array]
    chance: float


def logarithms(pictures: Array) -> Array:
    """Take the log of each pixel. NumPy's log uses vector instructions; numba's does not."""
    return np.asarray(np.log(brighter := pictures + 1, out=brighter))


def _contrast(near: float, far: float, faint: float) -> Callable[[Array], Array]:
    return lambda pictures: kernels.contrast(logarithms(pictures), near, far, faint)


def _gradients(pictures: Array) -> Array:
    return kernels.gradients(logarithms(pictures))


def _histograms(pictures: Array) -> Array:
    """Keep the pooled half of `gradients`, beside a faint and coarse copy of the picture itself."""
    count, height, width = pictures.shape
    histograms = _gradients(pictures)[:, None, 2 * height * width :]
    pooled = kernels.pixels(np.ascontiguousarray(histograms))
    rows, columns = height // _COARSER, width // _COARSER
    blocks = pictures[:, : rows * _COARSER, : columns * _COARSER]
    coarse = blocks.reshape(count, rows, _COARSER, columns, _COARSER).sum(2).sum(3)
    shading = kernels.pixels(coarse - coarse.reshape(count, -1).mean(1)[:, None, None])
    return kernels.pixels(np.hstack([pooled, _SHADING * shading])[:, None])


FEATURES = {
    "pixels": Feature(kernels.pixels, 0.97),
    "contrast": Feature(_contrast(1.0, 1.0, 0.01), 0.07),
    "gradients": Feature(_gradients, 0.38),
    "histograms": Feature(_histograms, 0.5),  # This one is a cautious guess, and was not measured.
}
# Finer contrast tells people apart better, but only once the faces are aligned.
WITH_ALIGNMENT = FEATURES | {"contrast": Feature(_contrast(0.6, 0.8, 0.003), 0.07)}
