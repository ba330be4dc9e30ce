"""The functions that Python calls to solve. The kind of workspace chooses the algorithm."""

from functools import singledispatch
from typing import Any, NamedTuple

from mplasso.kernels import Array, Matrix, pursuit, residual_rule
from mplasso.kernels.compiling import entry_point, kernel
from mplasso.kernels.sources import Dense, Gram
from mplasso.kernels.sparse import Sparse
from mplasso.kernels.state import DONE, GOING, Batch, Rules, Signal
from mplasso.kernels.workspace import Basis

_MOST_RANKED = 512  # atoms; more are quicker to sort afterwards

_begin = kernel(singledispatch(pursuit.begin))
_advance = kernel(singledispatch(pursuit.advance))
_solution = kernel(singledispatch(pursuit.solution))
_begin.register(Basis, residual_rule.begin)
_advance.register(Basis, residual_rule.advance)
_solution.register(Basis, residual_rule.solution)


class Buffers(NamedTuple):
    """One thread's g and residual, and its room for solutions, one after another."""

    g: Array
    residual: Array
    found: Array
    coef: Array
    cancelled: Array


@entry_point
def solve_by_gram(
    atoms: Matrix,
    gram: Matrix,
    signals: Matrix,
    beta: Array,
    weights: Array,
    batch: Batch,
    first: int,
    last: int,
    space: Any,
    rules: Rules,
    buffers: Buffers,
) -> int:
    """Solve signals `first` to `last`, and return the first that needs a larger workspace.

    Either all share the m rows of `atoms`, `gram` and `weights`, or each has m of its own there.
    """
    g, residual, m, written = buffers.g, buffers.residual, len(buffers.g), 0
    for i in range(first, last):
        own = slice(0, m) if len(weights) == m else slice(i * m, (i + 1) * m)
        source = Gram(atoms[own], gram[own], beta[i])
        b, (excluded, start, values) = signals[i : i + 1], _lists(batch, i)
        signal = Signal(batch.progress[i], b, weights[own], excluded, start, values, g, residual)
        _begin(space, signal, rules)
        status, signal.progress.full_products = GOING, 0
        while status == GOING and not buffers.cancelled[0]:
            status = _advance(space, source, signal, rules)
        if status != DONE:
            return i
        written += _write(space, signal, buffers.found[written:], buffers.coef[written:])
    return last


@entry_point
def step_on_dense(
    atoms: Matrix,
    b: Matrix,
    weights: Array,
    batch: Batch,
    is_first: bool,
    space: Any,
    rules: Rules,
    buffers: Buffers,
) -> int:
    """Take one step on the g of the latest pass, and leave a residual for the next."""
    return _step(Dense(atoms), b, weights, batch, is_first, space, rules, buffers)


@entry_point
def step_on_sparse(
    atoms: Sparse,
    b: Array,
    weights: Array,
    batch: Batch,
    is_first: bool,
    space: Any,
    rules: Rules,
    buffers: Buffers,
) -> int:
    """Take one step as `step_on_dense` does, on sparse atoms."""
    return _step(atoms, b, weights, batch, is_first, space, rules, buffers)


@kernel
def _step(
    source: Any,
    b: Matrix,
    weights: Array,
    batch: Batch,
    is_first: bool,
    space: Any,
    rules: Rules,
    buffers: Buffers,
) -> int:
    g, residual, (excluded, start, values) = buffers.g, buffers.residual, _lists(batch, 0)
    signal = Signal(batch.progress[0], b, weights, excluded, start, values, g, residual)
    if is_first:
        _begin(space, signal, rules)
    status: int = _advance(space, source, signal, rules)
    if status == DONE:
        _write(space, signal, buffers.found, buffers.coef)
    return status


@kernel
def _lists(batch: Batch, i: int) -> tuple[Array, Array, Array]:
    """Signal i's excluded atoms, and the atoms and values of its start."""
    excluded, start = batch.excluded, batch.start
    barred = excluded.atoms[excluded.bounds[i] : excluded.bounds[i + 1]]
    given = slice(start.bounds[i], start.bounds[i + 1])
    return barred, start.atoms[given], start.values[given]


@kernel
def _write(space: Any, signal: Signal, found: Array, coef: Array) -> int:
    """Write out the non-zeros and count them. A few are put in the order of their atoms."""
    indices, x = _solution(space)
    ranked = len(indices) if len(indices) <= _MOST_RANKED else 0
    for slot in range(len(indices)):
        place = 0 if ranked else slot
        for other in range(ranked):
            place += indices[other] < indices[slot]
        found[place], coef[place] = indices[slot], x[slot]
    count = 0
    for place in range(len(indices)):
        found[count], coef[count] = found[place], coef[place]
        count += coef[count] != 0
    signal.progress.atoms = count
    return count
