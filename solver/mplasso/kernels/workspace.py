"""The memory in which the kernels solve for one signal."""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from mplasso.kernels import Array, Record
from mplasso.kernels.aligning import aligned
from mplasso.kernels.simd import LANES

Space = TypeVar("Space", bound=tuple[Any, ...])

_COUNTS = np.dtype([("size", "i8"), ("rank", "i8"), ("products", "i8"), ("explained", "f8")])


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
    H: Array  # the atoms' Gram matrix, upper triangle; no rows for coordinate descent
    squares: Array  # their squared norms
    beta: Array  # their products with b
    x: Array
    gradient: Array  # beta − Hx − ridge·x; every solver that has H leaves it true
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
    copy: Array  # dense atoms, side by side; no rows where a Gram matrix serves
    in_order: Array  # 0, 1, 2…
    along_b: Array  # (1, slots): beta on its way to float64


# A workspace has one of three methods for its master problem, and only that one is compiled.


class LeastSquares(NamedTuple):
    """The exact master for lam == 0 with no other options: the paper's BMPL."""


class AnyMaster(NamedTuple):
    """The master for any options. Its factor is float64, as a LASSO's support may be nearly dependent."""


class CoordinateDescent(NamedTuple):
    """The master for a large sparse dictionary, whose selected atoms are too many to factorise."""


class Workspace(NamedTuple):
    """All the memory of one signal's matching pursuit."""

    method: Any
    selection: Selection
    master: Master
    factor: Factor


class Basis(NamedTuple):
    """All the memory of the residual rule: an orthonormal basis e₀, e₁… of the selected atoms."""

    counts: Record
    indices: Array
    rows: Array  # (slots, m): row k is Aᵀeₖ
    correlations: Array  # (m,): Aᵀξ
    unexplained: Array  # (m,): each atom's squared distance from the basis; infinite if barred
    scores: Array  # (m,)
    pivots: Array  # eₖ's product with the atom that it came from
    steps: Array  # its product with b
    x: Array


def workspace(
    method: type, slots: int, n: int, dtype: np.dtype[Any], cancelled: Array, *, copies: bool
) -> Workspace:
    """Make room for `slots` atoms of length n, and if need be for `copies` of them."""
    counts = np.zeros(1, _COUNTS)[0]
    floats, whole = aligned(10, slots)[:, :slots], np.empty((4, slots), np.int64)
    scores, previous, reciprocal, *vectors = floats
    indices, order, positions, entering = whole
    copy = aligned(slots * copies, n * copies, dtype)
    side = 0 if method is CoordinateDescent else slots
    precision, wide = dtype if method is LeastSquares else np.float64, side + LANES
    H, R = aligned(side, side, dtype), aligned(side, wide, precision)
    panel = aligned(1, wide * LANES, precision)[0, : wide * LANES].reshape(-1, LANES)
    return Workspace(
        method(),
        Selection(indices, scores, previous, copy, np.arange(slots), np.empty((1, slots), dtype)),
        Master._make([counts, H, *vectors, entering, cancelled]),
        Factor(counts, R, reciprocal, order, positions, panel),
    )


def basis(slots: int, m: int, dtype: np.dtype[Any]) -> Basis:
    """Make room for `slots` of m atoms. Its rows are whole vectors, filled up with barred atoms."""
    width = -(-m // LANES) * LANES
    correlations, unexplained, scores = aligned(3, width, dtype)[:, :width]
    counts, indices = np.zeros(1, _COUNTS)[0], np.empty(slots, np.int64)
    rows = aligned(slots, width, dtype)
    return Basis(counts, indices, rows, correlations, unexplained, scores, *np.empty((3, slots)))


def moved(old: Space, new: Space) -> Space:
    """Move a signal that is under way into a larger workspace of the same kind."""
    for before, after in zip(old, new, strict=True):
        if isinstance(before, tuple):
            moved(before, after)
        elif isinstance(before, np.void):
            for name in _COUNTS.names or ():
                after[name] = before[name]
        elif after is not before:
            after[tuple(map(slice, before.shape))] = before
    return new
