"""The kinds of feature. A new kind is one kernel, one entry here, and its place in `tuning`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparseface.features import kernels
from sparseface.features.kernels import Plane


@dataclass(frozen=True)
class Kind:
    """`chance` is the share of a probe that a stranger's lookalike explains once in a hundred.

    It is the prior of a gallery too small to calibrate itself, measured on Yale B, ORL and LFW.
    """

    vectors: Callable[[Plane], Plane]
    chance: float


def _of_logarithms(kernel: Callable[[Plane], Plane]) -> Callable[[Plane], Plane]:
    """NumPy's logarithm uses vector instructions, and numba's does not."""
    return lambda pictures: kernel(np.log(brighter := pictures + 1, out=brighter))


KINDS = {
    "pixels": Kind(kernels.pixels, 0.97),
    "contrast": Kind(_of_logarithms(kernels.contrast), 0.07),
    "gradients": Kind(_of_logarithms(kernels.gradients), 0.38),
}
