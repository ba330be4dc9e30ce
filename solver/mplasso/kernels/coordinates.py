"""The master problem on sparse atoms, by coordinate descent. It needs no Gram matrix.

Every few sweeps, the latest points are mixed so that their steps cancel as nearly as they can. That
is Anderson's extrapolation, which Bertrand and Massias (2021) brought to coordinate descent.
"""

from mplasso.kernels import Array, sparse
from mplasso.kernels.algebra import assign, dot, subtract
from mplasso.kernels.compiling import kernel
from mplasso.kernels.quadratic import shrink
from mplasso.kernels.sparse import Sparse
from mplasso.kernels.workspace import EPOCHS, CoordinateDescent, Master

_MAX_ROUNDS = 200
_NOISE = 1e-15  # the share of ‖ξ‖² below which two objectives cannot be told apart


@kernel
def descend(
    memory: CoordinateDescent,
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
    x, gain = master.x[: len(indices)], 0.0
    for _ in range(_MAX_ROUNDS):
        for epoch in range(EPOCHS + 1):
            step = _sweep(atoms, indices, master, residual, penalty)
            gain += step
            if not step > tol * gain or master.cancelled[0]:
                return gain
            assign(memory.points[epoch], x)
            assign(memory.residuals[epoch], residual)
        gain += _extrapolate(memory, x, residual, penalty)
    return gain


@kernel
def _sweep(
    atoms: Sparse,
    indices: Array,
    master: Master,
    residual: Array,
    penalty: tuple[float, float, bool],
) -> float:
    """Minimise along each atom in turn. Return a close lower bound on the gain."""
    (lam, ridge, positive), gain, owed = penalty, 0.0, 0.0
    for slot in range(len(indices)):
        j, old, square = indices[slot], master.x[slot], master.squares[slot]
        slope = sparse.product(atoms, j, residual) + owed * atoms.offsets[j]
        new = shrink(slope + square * old, lam, positive) / (square + ridge)
        if new != old:
            master.x[slot] = new
            owed += sparse.subtract_nonzeros(atoms, j, new - old, residual)
            gain += 0.5 * (square + ridge) * (new - old) ** 2
    sparse.add_direction(atoms, owed, residual)
    master.counts.products += 1
    return gain


@kernel
def _extrapolate(
    memory: CoordinateDescent, x: Array, residual: Array, penalty: tuple[float, float, bool]
) -> float:
    """Move to the best mixture of the latest points if that is lower, and return the gain."""
    (lam, ridge, positive), (points, residuals, system) = penalty, memory
    _solve_for_mixture(points, len(x), system)
    # The first row is no longer needed, and takes the move from the last.
    move, change = points[0], residuals[0]
    move[: len(x)], change[:] = 0.0, 0.0
    for epoch in range(1, EPOCHS):
        share = system[epoch - 1, EPOCHS]
        for slot in range(len(x)):
            move[slot] += share * (points[epoch, slot] - x[slot])
        for i in range(len(residual)):
            change[i] += share * (residuals[epoch, i] - residual[i])
    n = len(residual)
    gain = -dot(change, residual, 0, n) - 0.5 * dot(change, change, 0, n)
    for slot in range(len(x)):
        new = x[slot] + move[slot]
        if positive and new < 0:
            return 0.0
        gain += lam * (abs(x[slot]) - abs(new)) - 0.5 * ridge * move[slot] * (x[slot] + new)
    if not gain > _NOISE * dot(residual, residual, 0, n):
        return 0.0
    subtract(x, -1.0, move, 0, len(x))
    subtract(residual, -1.0, change, 0, n)
    return gain


@kernel
def _solve_for_mixture(points: Array, size: int, system: Array) -> None:
    """Put in `system`'s last column the shares, with a sum of 1, that mix the steps to the least."""
    for i in range(EPOCHS):
        system[i, EPOCHS] = 1.0
        for j in range(i + 1):
            total = 0.0
            for slot in range(size):
                step = points[i + 1, slot] - points[i, slot]
                total += step * (points[j + 1, slot] - points[j, slot])
            system[i, j] = system[j, i] = total
    for i in range(EPOCHS):  # Gauss–Jordan. If it fails, the NaN is refused as a gain.
        for j in range(EPOCHS):
            if j != i:
                subtract(system[j], system[j, i] / system[i, i], system[i], 0, EPOCHS + 1)
    total = 0.0
    for i in range(EPOCHS):
        system[i, EPOCHS] /= system[i, i]
        total += system[i, EPOCHS]
    for i in range(EPOCHS):
        system[i, EPOCHS] /= total
