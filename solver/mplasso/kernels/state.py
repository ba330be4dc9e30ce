"""The records that the kernels share: the options of a solve, and the state of each signal."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mplasso.kernels import Array, Matrix, Record

GOING, DONE, NEEDS_ROOM = 0, 1, 2
"""What a step reports. After `NEEDS_ROOM` nothing has changed: repeat it in a larger workspace."""


class Rules(NamedTuple):
    """The options of a solve, with every default settled. A limit that is off is negative."""

    rho: int
    max_rho: int
    omega: int
    max_atoms: int
    max_iter: int
    ridge: float
    tol: float
    default_tol: float  # for a signal with lam == 0, where tol is not given
    gap_tol: float
    max_residual: float
    max_correlation: float
    exact: bool
    inner_tol: float
    debias: bool
    positive: bool
    chained: bool  # The signals are one, at falling lam, and each goes on from the last.
    dimensions: int
    eps: float  # of the dictionary's precision


class Stop(IntEnum):
    """Why a pursuit ended. A reason named after an option means that its limit was reached."""

    RUNNING = 0
    OPTIMAL = 1
    TOL = 2
    GAP_TOL = 3
    MAX_ATOMS = 4
    MAX_ITER = 5
    MAX_RESIDUAL = 6
    MAX_CORRELATION = 7
    NOT_FINITE = 8


PROGRESS = np.dtype(
    [
        ("lam", "f8"),
        ("energy", "f8"),  # ‖b‖²
        ("objective", "f8"),
        ("residual_norm", "f8"),
        ("duality_gap", "f8"),
        ("stop", "i8"),
        ("n_iter", "i8"),
        ("rho", "i8"),
        ("atoms", "i8"),
        ("full_products", "i8"),
        ("partial_products", "i8"),
    ]
)
"""How far one signal has come; at the end, the evidence that goes with its solution."""


class Lists(NamedTuple):
    """Some atoms for each signal. Those of signal i lie from `bounds[i]` to `bounds[i + 1]`."""

    bounds: Array
    atoms: Array
    values: Array  # their coefficients, if they have any


class Batch(NamedTuple):
    """The progress, excluded atoms and warm start of each signal in a batch."""

    progress: Array  # (p,) of PROGRESS
    excluded: Lists
    start: Lists


class Signal(NamedTuple):
    """The one signal that is being solved."""

    progress: Record
    b: Matrix  # (1, n)
    weights: Array  # (m,): 1/√(‖a‖² + ridge), and 0 for a zero atom
    excluded: Array
    start_atoms: Array
    start_values: Array
    g: Array  # (m,): the products of the atoms with `residual`
    residual: Array  # (n,): ξ = b − Ax, or whatever else the next pass is to multiply
