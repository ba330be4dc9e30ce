"""Solve the master problem by the workspace's method, which is chosen while compiling."""

from functools import singledispatch
from typing import Any

from mplasso.kernels import cholesky, coordinates, exact, iterative, selection, sources, stopping
from mplasso.kernels.compiling import kernel
from mplasso.kernels.quadratic import decrease, update_gradient
from mplasso.kernels.state import Rules, Signal
from mplasso.kernels.workspace import AnyMaster, CoordinateDescent, Factor, Master, Workspace

_REFITTED = 1e-24  # a sweep's share of the gain; x then has about twelve digits


@kernel
@singledispatch
def solve(
    method: Any,
    source: Any,
    signal: Signal,
    space: Workspace,
    rules: Rules,
    new: tuple[int, int],
    is_warm: bool,
) -> float:
    """Lower the objective on the selected atoms, and return by how much.

    `new` is the first new slot, and how many of those may stay. If x `is_warm`, it is a caller's
    start or the solution for another lam. This body is that of `LeastSquares`.
    """
    return exact.least_squares(space.master, space.factor, rules, rules.ridge)


@solve.register
def _(
    method: AnyMaster,
    source: Any,
    signal: Signal,
    space: Workspace,
    rules: Rules,
    new: tuple[int, int],
    is_warm: bool,
) -> float:
    """Subspace exploratory matching: solve with all the new slots, and keep the best."""
    (_, chosen, master, factor), (first, keep) = space, new
    lam, energy = signal.progress.lam, signal.progress.energy
    before = decrease(master, lam)
    for slot in range(first):
        chosen.previous[slot] = master.x[slot]
    gain = _descend(master, factor, rules, lam, energy, is_warm)
    if master.counts.size - first > keep and selection.mark_weakest(chosen, master, first, keep):
        # Cutting alone can raise the objective, so solve again on the atoms that are left.
        rank = 0
        while rank < factor.counts.rank and factor.slots[rank] < first:
            rank += 1
        cholesky.truncate(factor, rank)
        selection.dismiss(chosen, master, factor, first)
        gain = 0.0
        if not rules.exact:
            update_gradient(master, rules.ridge, 0)
            gain = max(decrease(master, lam) - before, 0.0)
        if gain == 0:
            for slot in range(master.counts.size):
                master.x[slot] = chosen.previous[slot] if slot < first else 0.0
        gain += _descend(master, factor, rules, lam, energy, is_warm)
    return gain


@kernel
def _descend(
    master: Master, factor: Factor, rules: Rules, lam: float, energy: float, is_warm: bool
) -> float:
    has_signs = lam > 0 or rules.positive
    if rules.exact and has_signs:
        return exact.active_set(master, factor, rules, lam, rules.ridge, energy, is_warm)
    if rules.exact:
        if is_warm:  # Least squares needs only the atoms, and a dependent one must stay at zero.
            master.x[:] = 0.0
        return exact.least_squares(master, factor, rules, rules.ridge)
    if has_signs:
        return iterative.proximal_gradient(master, rules, lam)
    return iterative.conjugate_gradient(master, rules)


@solve.register
def _(
    method: CoordinateDescent,
    source: Any,
    signal: Signal,
    space: Workspace,
    rules: Rules,
    new: tuple[int, int],
    is_warm: bool,
) -> float:
    master, indices = space.master, space.selection.indices[: space.master.counts.size]
    if is_warm:
        sources.squared_residual(source, signal, master.x, indices)
    penalty = signal.progress.lam, rules.ridge, rules.positive
    return coordinates.descend(source, indices, master, signal.residual, penalty, rules.inner_tol)


@kernel
@singledispatch
def debias(method: Any, source: Any, signal: Signal, space: Workspace, rules: Rules) -> None:
    """Fit the selected atoms with no penalty. `LeastSquares` is never asked to."""


@debias.register
def _(method: AnyMaster, source: Any, signal: Signal, space: Workspace, rules: Rules) -> None:
    _, chosen, master, factor = space
    cholesky.truncate(factor, 0)
    if rules.positive:
        exact.active_set(master, factor, rules, 0.0, 0.0, signal.progress.energy, True)
    else:
        exact.least_squares(master, factor, rules, 0.0)
    for slot in range(master.counts.size):
        master.gradient[slot] -= rules.ridge * master.x[slot]
    cholesky.truncate(factor, 0)  # It lacks the ridge, and a path may go on from here.
    stopping.measure_residual(source, signal, chosen, master, rules)


@debias.register
def _(
    method: CoordinateDescent, source: Any, signal: Signal, space: Workspace, rules: Rules
) -> None:
    master, indices = space.master, space.selection.indices[: space.master.counts.size]
    penalty = 0.0, 0.0, rules.positive
    coordinates.descend(source, indices, master, signal.residual, penalty, _REFITTED)
    stopping.measure_residual(source, signal, space.selection, master, rules)
