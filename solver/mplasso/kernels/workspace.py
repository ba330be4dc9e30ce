"""What the kernels know and keep: the rules of a solve, and the state of one signal."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from mplasso.kernels import Array, Record
from mplasso.kernels.aligning import aligned
from mplasso.kernels.simd import LANES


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

_COUNTS = np.dtype([("size", "i8"), ("rank", "i8"), ("products", "i8")])


class Factor(NamedTuple):
    """The Cholesky factor RᵀR = H + ridge·I, over `counts.rank` slots of the master problem."""

    counts: Record
    R: Array  # upper triangle
    reciprocal: Array  # of R's diagonal
    slots: Array  # the slot at each position of R
    positions: Array  # the position of each slot, or -1
    panel: Array  # LANES columns on their way into R


class Master(NamedTuple):
    """The problem on the selected atoms, one to a slot. Its vectors are always float64."""

    counts: Record
    H: Array  # the atoms' Gram matrix, upper triangle
    beta: Array  # their products with b
    x: Array
    gradient: Array  # beta − Hx − ridge·x; every master solver leaves it true
    signs: Array
    direction: Array
    scratch: Array
    entering: Array
    cancelled: Array  # one flag, shared by a whole batch


class Selection(NamedTuple):
    """The atoms behind the slots of the master problem."""

    indices: Array  # in the dictionary
    scores: Array
    previous: Array  # x before an exploration
    copy: Array  # the atoms themselves, side by side; no rows where a Gram matrix serves
    in_order: Array  # 0, 1, 2…
    along_b: Array  # (1, slots): beta on its way to float64


class Workspace(NamedTuple):
    """All the memory of one signal's pursuit."""

    selection: Selection
    master: Master
    factor: Factor


def workspace(
    slots: int, copied: int, dtype: np.dtype[Any], factor_dtype: np.dtype[Any], cancelled: Array
) -> Workspace:
    """Make room for `slots` atoms, and to copy `copied` numbers of each."""
    counts = np.zeros(1, _COUNTS)[0]
    floats, whole = aligned(9, slots)[:, :slots], np.empty((4, slots), np.int64)
    scores, previous, reciprocal, beta, x, gradient, signs, direction, scratch = floats
    indices, order, positions, entering = whole
    copy = aligned(slots if copied else 0, copied, dtype)
    H, R = aligned(slots, slots, dtype), aligned(slots, slots + LANES, factor_dtype)
    panel = aligned(1, (slots + LANES) * LANES, factor_dtype)[0, : (slots + LANES) * LANES].reshape(
        -1, LANES
    )
    return Workspace(
        Selection(indices, scores, previous, copy, np.arange(slots), np.empty((1, slots), dtype)),
        Master(counts, H, beta, x, gradient, signs, direction, scratch, entering, cancelled),
        Factor(counts, R, reciprocal, order, positions, panel),
    )


def enlarged(old: Workspace, slots: int, copied: int) -> Workspace:
    """Move a pursuit that is under way into a workspace with more slots."""
    new = workspace(slots, copied, old.master.H.dtype, old.factor.R.dtype, old.master.cancelled)
    size = old.master.counts["size"]
    for name in _COUNTS.names or ():
        new.master.counts[name] = old.master.counts[name]
    for source, target in zip(old, new, strict=True):
        for before, after in zip(source, target, strict=True):
            if isinstance(before, np.ndarray) and before is not old.master.cancelled:
                after[tuple(map(slice, before[:size].shape))] = before[:size]
    return new


def first_slots(rules: Rules, m: int) -> int:
    """The room that a pursuit starts with. It is enough for most."""
    return more_slots(max(rules.dimensions // 8, 64), rules, m)


def more_slots(slots: int, rules: Rules, m: int) -> int:
    """The next size of workspace, but no more than any pursuit can fill."""
    most = rules.max_atoms + (rules.omega - 1) * min(rules.max_rho, rules.max_atoms)
    return min(3 * slots // 2 + rules.omega * rules.rho, most, m)
