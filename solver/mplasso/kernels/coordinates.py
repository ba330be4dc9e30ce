"""The master problem on sparse atoms, by coordinate descent. It needs no Gram matrix.

Each sweep takes the atoms in a new order. Words and other counts are all positively correlated, and
on those a fixed order takes three or four times the sweeps, even with Anderson's extrapolation.
"""

from mplasso.kernels import Array, sparse
from mplasso.kernels.compiling import kernel
from mplasso.kernels.quadratic import shrink
from mplasso.kernels.sparse import Sparse
from mplasso.kernels.workspace import Master

_MAX_SWEEPS = 1000
_OVERSHOOT = 1.3  # times the step to the minimum along an atom. Anything under 2 goes downhill.


@kernel
def descend(
    atoms: Sparse,
    indices: Array,
    master: Master,
    residual: Array,
    penalty: tuple[float, float, bool],
    tol: float,
) -> float:
    """Descend until a sweep gains no more than `tol` of all that was gained, and return that.

    `penalty` is (lam, ridge, positive), and `residual` is kept at b − Ax.
    """
    (lam, ridge, positive), order, gain = penalty, master.entering[: len(indices)], 0.0
    for _ in range(_MAX_SWEEPS):
        _shuffle(order, master.counts.products)
        step, owed = 0.0, 0.0
        for slot in order:
            j, old, curvature = indices[slot], master.x[slot], master.squares[slot] + ridge
            slope = sparse.product(atoms, j, residual) + owed * atoms.offsets[j] - ridge * old
            length = _OVERSHOOT / curvature
            new = shrink(old + length * slope, length * lam, positive)
            if new != old:
                master.x[slot] = new
                owed += sparse.subtract_nonzeros(atoms, j, new - old, residual)
                step += (1 / length - 0.5 * curvature) * (new - old) ** 2  # or more, at a zero
        sparse.add_direction(atoms, owed, residual)
        master.counts.products += 1
        gain += step
        if not step > tol * gain or master.cancelled[0]:
            break
    return gain


@kernel
def _shuffle(order: Array, seed: int) -> None:
    """Fill `order` with a permutation that depends only on the seed, by Knuth's MMIX generator."""
    for i in range(len(order)):
        seed = seed * 6364136223846793005 + 1442695040888963407
        other = ((seed >> 33 & 0x7FFFFFFF) * (i + 1)) >> 31
        order[i] = order[other]
        order[other] = i
