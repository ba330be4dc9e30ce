"""Solve the master problem by the workspace's method, which is chosen while compiling."""

from functools import singledispatch
from typing import Any

from mplasso.kernels import cholesky, coordinates, exact, iterative, sources
from mplasso.kernels.compiling import kernel
from mplasso.kernels.quadratic import update_gradient
from mplasso.kernels.state import Rules, Signal
from mplasso.kernels.workspace import AnyMaster, CoordinateDescent, LeastSquares, Workspace

_REFITTED = 1e-24  # a sweep's share of the gain; x then has about twelve digits


@kernel
@singledispatch
def solve(
    method: Any, source: Any, signal: Signal, space: Workspace, rules: Rules, is_warm: bool
) -> float:
    """Lower the objective on the selected atoms, and return by how much.

    If x `is_warm`, it is a caller's start or the solution for another lam.
    """
    if is_warm:  # Least squares needs only the atoms, and a dependent one must stay at zero.
        space.master.x[:] = 0.0
    return exact.least_squares(space.master, space.factor, rules, rules.ridge)


@solve.register
def _(
    method: AnyMaster, source: Any, signal: Signal, space: Workspace, rules: Rules, is_warm: bool
) -> float:
    master, factor = space.master, space.factor
    lam, energy = signal.progress.lam, signal.progress.energy
    has_signs = lam > 0 or rules.positive
    if rules.exact and has_signs:
        return exact.active_set(master, factor, rules, lam, rules.ridge, energy, is_warm)
    if rules.exact:
        return solve(LeastSquares(), source, signal, space, rules, is_warm)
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
    is_warm: bool,
) -> float:
    master, indices = space.master, space.selection.indices[: space.master.counts.size]
    if is_warm:
        sources.squared_residual(source, signal, master.x, indices)
    penalty = signal.progress.lam, rules.ridge, rules.positive
    return coordinates.descend(source, indices, master, signal.residual, penalty, rules.inner_tol)


@kernel
@singledispatch
def refit(method: Any, source: Any, signal: Signal, space: Workspace, rules: Rules) -> None:
    """Fit the selected atoms with no penalty."""
    cholesky.truncate(space.factor, 0)
    exact.least_squares(space.master, space.factor, rules, 0.0)
    for slot in range(space.master.counts.size):
        space.master.gradient[slot] = -rules.ridge * space.master.x[slot]


@refit.register
def _(method: AnyMaster, source: Any, signal: Signal, space: Workspace, rules: Rules) -> None:
    if rules.positive:
        cholesky.truncate(space.factor, 0)
        exact.active_set(space.master, space.factor, rules, 0.0, 0.0, signal.progress.energy, True)
        update_gradient(space.master, rules.ridge, 0)
    else:
        refit(LeastSquares(), source, signal, space, rules)
    cholesky.truncate(space.factor, 0)  # It lacks the ridge, and a path may go on from here.


@refit.register
def _(
    method: CoordinateDescent, source: Any, signal: Signal, space: Workspace, rules: Rules
) -> None:
    master, indices = space.master, space.selection.indices[: space.master.counts.size]
    penalty = 0.0, 0.0, rules.positive
    coordinates.descend(source, indices, master, signal.residual, penalty, _REFITTED)
