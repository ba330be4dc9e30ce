"""Where the products of the atoms come from: a Gram matrix, dense atoms or sparse ones.

With a Gram matrix, a signal is solved in one call. The other two need a pass over the dictionary at
each step, which the caller makes. Each function here is chosen by its source, while compiling.
"""

from functools import singledispatch
from typing import Any, NamedTuple

from mplasso.kernels import Array, Matrix, sparse
from mplasso.kernels.algebra import assign, multiply, subtract_rows, sum_of_squares
from mplasso.kernels.compiling import kernel
from mplasso.kernels.simd import load_one, store_one
from mplasso.kernels.sparse import Sparse
from mplasso.kernels.state import Signal
from mplasso.kernels.workspace import Master, Selection

_COLUMNS = 48  # of H at a time, so that little is computed below its diagonal


class Gram(NamedTuple):
    """Dense atoms with their Gram matrix, and `beta`, which is Aᵀb."""

    atoms: Matrix
    gram: Matrix
    beta: Array


class Dense(NamedTuple):
    """Dense atoms alone."""

    atoms: Matrix


@kernel
@singledispatch
def correlate_residual(source: Any, signal: Signal, selection: Selection, master: Master) -> None:
    """Put Aᵀξ in `signal.g`, unless a pass has done so."""


@correlate_residual.register
def _(source: Gram, signal: Signal, selection: Selection, master: Master) -> None:
    """Equation 13: Aᵀξ = β − Q_I x_I."""
    correlate_signal(source, signal)
    indices, backwards = selection.indices[: master.counts.size], signal.progress.n_iter % 2 == 1
    subtract_rows(signal.g, master.x, source.gram, indices, backwards)


@kernel
@singledispatch
def correlate_signal(source: Any, signal: Signal) -> None:
    """Put Aᵀb in `signal.g` before the first step, unless a pass has done so."""


@correlate_signal.register
def _(source: Gram, signal: Signal) -> None:
    assign(signal.g, source.beta)
    signal.progress.full_products += 1


@kernel
@singledispatch
def ask_for_atom(source: Any, signal: Signal, index: Array, scratch: Array) -> None:
    """Have one atom's products in `signal.g` at the next step. Its `index` is given as an array."""
    signal.residual[:], scratch[0] = 0, -1.0
    subtract_atoms(source, signal.residual, scratch, index)


@ask_for_atom.register
def _(source: Gram, signal: Signal, index: Array, scratch: Array) -> None:
    assign(signal.g, source.gram[index[0]])
    signal.progress.full_products += 1


@kernel
@singledispatch
def subtract_atoms(source: Any, out: Array, weights: Array, indices: Array) -> None:
    """`out -= weights @ atoms[indices]`."""
    atoms = source.atoms
    if atoms.strides[1] == atoms.itemsize:
        subtract_rows(out, weights, atoms, indices, False)
    else:
        for i in range(len(out)):
            for slot in range(len(indices)):
                out[i] -= weights[slot] * atoms[indices[slot], i]


@subtract_atoms.register
def _(source: Sparse, out: Array, weights: Array, indices: Array) -> None:
    owed = 0.0
    for slot in range(len(indices)):
        if weights[slot] != 0:
            owed += sparse.subtract_nonzeros(source, indices[slot], weights[slot], out)
    sparse.add_direction(source, owed, out)


@kernel
def squared_residual(source: Any, signal: Signal, x: Array, indices: Array) -> float:
    """Fill `signal.residual` from the atoms themselves, and return ‖ξ‖²."""
    assign(signal.residual, signal.b[0])
    subtract_atoms(source, signal.residual, x, indices)
    return sum_of_squares(signal.residual)


@kernel
@singledispatch
def admit(source: Any, signal: Signal, selection: Selection, master: Master, count: int) -> None:
    """Give the next `count` slots their products with b, with themselves and with the others."""


@admit.register
def _(source: Gram, signal: Signal, selection: Selection, master: Master, count: int) -> None:
    indices, first = selection.indices, master.counts.size
    for other in range(first + count):  # The older atoms' rows are in cache, from the last sweep.
        row, products = source.gram[indices[other]], master.H[other]
        for slot in range(max(first, other), first + count):
            store_one(products, slot, load_one(row, load_one(indices, slot)))
    for slot in range(first, first + count):
        master.beta[slot], master.squares[slot] = source.beta[indices[slot]], master.H[slot, slot]


@admit.register
def _(source: Dense, signal: Signal, selection: Selection, master: Master, count: int) -> None:
    """Work on a contiguous copy of the atoms (section II-D)."""
    atoms, copy, first = source.atoms, selection.copy, master.counts.size
    size = first + count
    if atoms.strides[1] == atoms.itemsize:
        for slot in range(first, size):
            atom, row = atoms[selection.indices[slot]], copy[slot]
            assign(row, atom)
    else:
        for start in range(0, atoms.shape[1], 16):  # A cache line of each atom at a time.
            for slot in range(first, size):
                for i in range(start, min(start + 16, atoms.shape[1])):
                    copy[slot, i] = atoms[selection.indices[slot], i]
    multiply(signal.b, copy, selection.along_b, first, size)
    for start in range(first, size, _COLUMNS):
        stop = min(start + _COLUMNS, size)
        if not master.cancelled[0]:
            multiply(copy[:stop, : atoms.shape[1]], copy, master.H, start, stop)
    for slot in range(first, size):
        master.beta[slot], master.squares[slot] = selection.along_b[0, slot], master.H[slot, slot]
    master.counts.products += 1


@admit.register
def _(source: Sparse, signal: Signal, selection: Selection, master: Master, count: int) -> None:
    indices, first = selection.indices, master.counts.size
    for slot in range(first, first + count):
        master.beta[slot] = sparse.product(source, indices[slot], signal.b[0])
        master.squares[slot] = sparse.squared_norm(source, indices[slot])
        if len(master.H) and not master.cancelled[0]:
            ask_for_atom(source, signal, indices[slot : slot + 1], master.scratch)
            for other in range(slot):
                master.H[other, slot] = sparse.product(source, indices[other], signal.residual)
            master.H[slot, slot] = master.squares[slot]
    master.counts.products += 1
