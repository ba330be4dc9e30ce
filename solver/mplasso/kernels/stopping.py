"""The evidence about a point x, and the rules that end a pursuit on it (section II-C)."""

import math

from mplasso.kernels import Array, Matrix, Record
from mplasso.kernels.algebra import assign, dot, subtract_rows, sum_of_squares
from mplasso.kernels.compiling import kernel
from mplasso.kernels.quadratic import ROUNDING
from mplasso.kernels.simd import LANES, load, load_some, magnitude, peak
from mplasso.kernels.workspace import Master, Rules, Selection, Stop


@kernel
def reach(progress: Record, master: Master) -> float:
    """‖b‖² + Σ‖aᵢxᵢ‖²: the size of the terms that cancel in the residual, and so of its error."""
    result: float = progress.energy
    for slot in range(master.counts.size):
        result += master.x[slot] ** 2 * master.H[slot, slot]
    return result


@kernel
def measure_residual(
    progress: Record,
    selection: Selection,
    master: Master,
    rules: Rules,
    atoms: Matrix,
    b: Array,
    residual: Array,
) -> None:
    """Set the residual norm and the objective. Where atoms are copied, fill `residual` too."""
    size, x = master.counts.size, master.x
    ridge_term, squares, l1 = rules.ridge * dot(x, x, 0, size), 0.0, 0.0
    if len(selection.copy):
        assign(residual, b)
        subtract_rows(residual, x, selection.copy, selection.in_order[:size], False)
        master.counts.products += size > 0
        squares = sum_of_squares(residual)
    else:
        squares = progress.energy - dot(x, master.beta, 0, size)
        squares -= dot(x, master.gradient, 0, size) + ridge_term
        if squares < 1000 * rules.eps * reach(progress, master):  # Under three digits are left.
            assign(residual, b)
            squares = _from_atoms(selection, master, atoms, residual)
    for slot in range(size):
        l1 += abs(x[slot])
    progress.residual_norm = math.sqrt(squares)
    progress.objective = progress.lam * l1 + 0.5 * (squares + ridge_term)


@kernel
def _from_atoms(selection: Selection, master: Master, atoms: Matrix, residual: Array) -> float:
    indices = selection.indices[: master.counts.size]
    if atoms.strides[1] == atoms.itemsize:
        subtract_rows(residual, master.x, atoms, indices, False)
    else:
        for i in range(len(residual)):
            for slot in range(len(indices)):
                residual[i] -= master.x[slot] * atoms[indices[slot], i]
    master.counts.products += 1
    return sum_of_squares(residual)


@kernel
def measure_gradient(
    progress: Record, selection: Selection, master: Master, rules: Rules, g: Array, exclude: Array
) -> float:
    """Set the duality gap from g = Aᵀξ, and return ‖g − ridge·x‖∞ over the atoms allowed.

    On return g is zero at the atoms that may not be chosen: the selected and the excluded.
    """
    size, x, inside = master.counts.size, master.x, 0.0
    for slot in range(size):
        j = selection.indices[slot]
        inside = max(inside, abs(g[j] - rules.ridge * x[slot]))
        g[j] *= 0  # NaN stays NaN.
    for j in exclude:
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
    """The reason to stop that only Aᵀξ can show."""
    if not math.isfinite(correlation + progress.energy):
        return Stop.NOT_FINITE.value
    if progress.lam > 0 and progress.duality_gap <= rules.gap_tol * 0.5 * progress.energy:
        return Stop.GAP_TOL.value
    if correlation <= rules.max_correlation:
        return Stop.MAX_CORRELATION.value
    return Stop.RUNNING.value


@kernel
def after_master(progress: Record, master: Master, rules: Rules, gain: float) -> int:
    """The reason to stop after an iteration that lowered the objective by `gain`."""
    tol = rules.tol if progress.lam > 0 else rules.default_tol
    if not math.isfinite(gain):
        return Stop.NOT_FINITE.value
    if progress.residual_norm <= rules.max_residual:
        return Stop.MAX_RESIDUAL.value
    if gain <= ROUNDING**2 * progress.energy:
        return Stop.OPTIMAL.value
    if gain <= tol * progress.rho * progress.energy:
        return Stop.TOL.value
    if master.counts.size >= rules.max_atoms:
        return Stop.MAX_ATOMS.value
    if progress.n_iter >= rules.max_iter:
        return Stop.MAX_ITER.value
    return Stop.RUNNING.value
