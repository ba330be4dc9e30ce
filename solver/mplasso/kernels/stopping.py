"""Measure the residual and the duality gap at x, and apply the stopping rules (section II-C)."""

import math
from functools import singledispatch
from typing import Any

from mplasso.kernels import Record, sources
from mplasso.kernels.algebra import assign, dot, subtract_rows, sum_of_squares
from mplasso.kernels.compiling import kernel
from mplasso.kernels.quadratic import ROUNDING
from mplasso.kernels.simd import LANES, load, load_some, magnitude, peak
from mplasso.kernels.sources import Dense, Gram
from mplasso.kernels.state import Rules, Signal, Stop
from mplasso.kernels.workspace import Master, Selection

FEW_DIGITS = 1000
"""A difference that is under this many roundings of its terms has fewer than three digits left."""


@kernel
def begin(signal: Signal, rules: Rules) -> None:
    """Set a signal's progress to that of x = 0."""
    progress = signal.progress
    progress.n_iter, progress.rho, progress.stop = 0, rules.rho, Stop.RUNNING.value
    progress.energy = sum_of_squares(signal.b[0])
    progress.residual_norm, progress.objective = math.sqrt(progress.energy), 0.5 * progress.energy
    if progress.residual_norm <= rules.max_residual:
        progress.stop = Stop.MAX_RESIDUAL.value


@kernel
def reach(progress: Record, master: Master) -> float:
    """‖b‖² + Σ‖aᵢxᵢ‖²: the size of the terms that cancel in the residual, and so of its error."""
    result: float = progress.energy
    for slot in range(master.counts.size):
        result += master.x[slot] ** 2 * master.squares[slot]
    return result


@kernel
def measure_residual(
    source: Any, signal: Signal, selection: Selection, master: Master, rules: Rules
) -> None:
    """Set the residual norm and the objective. Where a pass comes next, fill the residual too."""
    progress, size, x, l1 = signal.progress, master.counts.size, master.x, 0.0
    squares = _squared_residual(source, signal, selection, master, rules)
    for slot in range(size):
        l1 += abs(x[slot])
    progress.residual_norm = math.sqrt(squares)
    progress.objective = progress.lam * l1 + 0.5 * (squares + rules.ridge * dot(x, x, 0, size))


@kernel
@singledispatch
def _squared_residual(
    source: Any, signal: Signal, selection: Selection, master: Master, rules: Rules
) -> float:
    master.counts.products += 1
    indices = selection.indices[: master.counts.size]
    return sources.squared_residual(source, signal, master.x, indices)


@_squared_residual.register
def _(source: Dense, signal: Signal, selection: Selection, master: Master, rules: Rules) -> float:
    size = master.counts.size
    assign(signal.residual, signal.b[0])
    subtract_rows(signal.residual, master.x, selection.copy, selection.in_order[:size], False)
    master.counts.products += size > 0
    return sum_of_squares(signal.residual)


@_squared_residual.register
def _(source: Gram, signal: Signal, selection: Selection, master: Master, rules: Rules) -> float:
    size, x = master.counts.size, master.x
    squares: float = signal.progress.energy - dot(x, master.beta, 0, size)
    squares -= dot(x, master.gradient, 0, size) + rules.ridge * dot(x, x, 0, size)
    if not squares < FEW_DIGITS * rules.eps * reach(signal.progress, master):
        return squares
    master.counts.products += 1
    return sources.squared_residual(source, signal, x, selection.indices[:size])


@kernel
def measure_gradient(signal: Signal, selection: Selection, master: Master, rules: Rules) -> float:
    """Set the duality gap from g = Aᵀξ, and return ‖g − ridge·x‖∞ over the atoms allowed.

    On return g is zero at the atoms that may not be chosen: the selected and the excluded. Where x
    must be positive, a negative correlation counts as zero.
    """
    progress, g, size, x, inside = signal.progress, signal.g, master.counts.size, master.x, 0.0
    for slot in range(size):
        j = selection.indices[slot]
        slope = g[j] - rules.ridge * x[slot]
        inside = max(inside, slope if rules.positive else abs(slope))
        g[j] *= 0  # NaN stays NaN.
    if rules.positive:
        for j in range(len(g)):
            g[j] *= g[j] > 0
    for j in signal.excluded:
        g[j] = 0
    head = len(g) % LANES
    peaks = load_some(g, 0, head)
    for at in range(head, len(g), LANES):
        peaks = magnitude(peaks, load(g, at))
    outside: float = peak(peaks)
    if not math.isfinite(outside):
        return outside
    largest = max(outside, inside)
    # The dual point is the residual, shrunk until it is feasible. The ridge counts as extra rows.
    shrink = 1.0 if largest <= progress.lam else progress.lam / largest
    squares = progress.residual_norm**2 + rules.ridge * dot(x, x, 0, size)
    along_b = progress.energy - dot(x, master.beta, 0, size)
    dual = shrink * along_b - 0.5 * shrink**2 * squares
    progress.duality_gap = max(progress.objective - dual, 0.0)
    return largest


@kernel
def after_gradient(progress: Record, rules: Rules, correlation: float) -> int:
    """Return the reason to stop that Aᵀξ shows, or `RUNNING`."""
    if not math.isfinite(correlation + progress.energy):
        return Stop.NOT_FINITE.value
    if progress.lam > 0 and progress.duality_gap <= rules.gap_tol * 0.5 * progress.energy:
        return Stop.GAP_TOL.value
    if correlation <= rules.max_correlation:
        return Stop.MAX_CORRELATION.value
    return Stop.RUNNING.value


@kernel
def after_master(
    progress: Record, rules: Rules, is_full: bool, gain: float, was_given: bool
) -> int:
    """The reason to stop after an iteration that lowered the objective by `gain`.

    If its atoms were a warm start's, and so `was_given`, a small gain says nothing of the others.
    """
    tol = rules.tol if progress.lam > 0 else rules.default_tol
    if not math.isfinite(gain):
        return Stop.NOT_FINITE.value
    if progress.residual_norm <= rules.max_residual:
        return Stop.MAX_RESIDUAL.value
    if gain <= ROUNDING**2 * progress.energy and not was_given:
        return Stop.OPTIMAL.value
    if gain <= tol * progress.rho * progress.energy and not was_given:
        return Stop.TOL.value
    if is_full:
        return Stop.MAX_ATOMS.value
    if progress.n_iter >= rules.max_iter:
        return Stop.MAX_ITER.value
    return Stop.RUNNING.value
