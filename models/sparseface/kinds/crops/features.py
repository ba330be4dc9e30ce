"""The features of a crop. A new one is a kernel, an entry here, and a place among the candidates."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparseface.kinds.crops import kernels
from sparseface.runtime import Array


class Feature(NamedTuple):
    """A feature's kernel, and the share of a probe that one stranger in 100 reaches by `chance`.

    `chance` is the prior of a gallery too small to calibrate itself, measured on Yale B, ORL and LFW.
    """

    vectors: Callable[[Array], Array]
    chance: float


def _of_logarithms(kernel: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Wrap a kernel to work on log pixels. NumPy's log uses vector instructions; numba's does not."""
    return lambda pictures: kernel(np.log(brighter := pictures + 1, out=brighter))


FEATURES = {
    "pixels": Feature(kernels.pixels, 0.97),
    "contrast": Feature(_of_logarithms(kernels.contrast), 0.07),
    "gradients": Feature(_of_logarithms(kernels.gradients), 0.38),
}
