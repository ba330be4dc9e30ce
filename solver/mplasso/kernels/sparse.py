"""Products with a dictionary in compressed sparse columns."""

from typing import NamedTuple

from mplasso.kernels import Array
from mplasso.kernels.algebra import subtract
from mplasso.kernels.compiling import entry_point, kernel

_CANCELLED = 1e-13  # A centred atom with this share of its squared norm left is only rounding.


class Sparse(NamedTuple):
    """Atoms whose non-zeros lie end to end. Indices are unsigned, so none is tested for its sign.

    Atom j is really its non-zeros minus `offsets[j] * direction`. That takes out its part along one
    unit vector, as an intercept needs, and keeps it sparse. The signals must have no such part.
    Both arrays are zero for a plain dictionary.
    """

    bounds: Array
    rows: Array
    values: Array
    direction: Array  # (n,)
    offsets: Array  # (m,)


@kernel
def product(atoms: Sparse, j: int, vector: Array) -> float:
    """The product of atom j's non-zeros with a vector."""
    first, last = atoms.bounds[j], atoms.bounds[j + 1]
    rows, values = atoms.rows[first:last], atoms.values[first:last]
    a = b = c = d = 0.0
    for quarter in range(len(rows) >> 2):
        at = 4 * quarter
        a += values[at] * vector[rows[at]]
        b += values[at + 1] * vector[rows[at + 1]]
        c += values[at + 2] * vector[rows[at + 2]]
        d += values[at + 3] * vector[rows[at + 3]]
    for at in range(len(rows) & ~3, len(rows)):
        a += values[at] * vector[rows[at]]
    return (a + b) + (c + d)


@kernel
def subtract_nonzeros(atoms: Sparse, j: int, weight: float, out: Array) -> float:
    """Subtract atom j's non-zeros, weighted. Return how much of `direction` is yet to be added."""
    first, last = atoms.bounds[j], atoms.bounds[j + 1]
    rows, values = atoms.rows[first:last], atoms.values[first:last]
    for at in range(len(rows)):
        out[rows[at]] -= weight * values[at]
    owed: float = weight * atoms.offsets[j]
    return owed


@kernel
def add_direction(atoms: Sparse, owed: float, out: Array) -> None:
    """`out += owed * direction`."""
    if owed != 0:
        subtract(out, -owed, atoms.direction, 0, len(atoms.direction))


@kernel
def squared_norm(atoms: Sparse, j: int) -> float:
    """‖a‖² of atom j."""
    offset, total, elsewhere = atoms.offsets[j], 0.0, 1.0
    for at in range(atoms.bounds[j], atoms.bounds[j + 1]):
        along = atoms.direction[atoms.rows[at]]
        total += (atoms.values[at] - offset * along) ** 2
        elsewhere -= along**2
    total += offset**2 * elsewhere
    return 0.0 if total < _CANCELLED * offset**2 else total


@entry_point
def multiply_block(
    X: Array, atoms: Sparse, out: Array, left: int, right: int, squares: Array
) -> None:
    """`out[:, left:right] = X @ atoms[left:right].T`. Unless `squares` is empty, fill that too."""
    for i in range(len(X)):
        for j in range(left, right):
            out[i, j] = product(atoms, j, X[i])
    for j in range(left, min(right, len(squares))):
        squares[j] = squared_norm(atoms, j)
