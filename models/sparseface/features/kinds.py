"""The kinds of feature. A new kind is one kernel, one entry here, and its place in `tuning`."""

from collections.abc import Callable
from dataclasses import dataclass

from sparseface.features import kernels
from sparseface.features.kernels import Plane


@dataclass(frozen=True)
class Kind:
    """`chance` is the share of a probe that a stranger's lookalike explains once in a hundred.

    It is the prior of a gallery too small to calibrate itself, measured on Yale B, ORL and LFW.
    """

    vector: Callable[[Plane], Plane]
    chance: float


KINDS = {
    "pixels": Kind(kernels.unit, 0.97),
    "contrast": Kind(kernels.contrast, 0.07),
    "gradients": Kind(kernels.gradients, 0.38),
}
