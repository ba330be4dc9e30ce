"""Order-recursive matching pursuit: take the atom that lowers the residual most, one at a time.

An atom's gain is ½(aᵀξ)² over its squared distance from the span of those selected. Both are kept
for every atom, and one sweep updates them when the span grows. This is a Cholesky factorisation of
the Gram matrix, with the selected atoms as its pivots.
"""

import math
from typing import Any

from mplasso.kernels import Array, sources, stopping
from mplasso.kernels.compiling import kernel
from mplasso.kernels.simd import (
    LANES,
    first_lane,
    lanes_above,
    load,
    load_one,
    load_some,
    magnitude,
    peak,
    store,
)
from mplasso.kernels.state import DONE, GOING, NEEDS_ROOM, Rules, Signal, Stop
from mplasso.kernels.workspace import Basis

_NO_ATOM, _NOT_FINITE = -1, -2


def begin(space: Basis, signal: Signal, rules: Rules) -> None:
    """Start from x = 0."""
    stopping.begin(signal, rules)
    space.counts.size, space.counts.rank, space.counts.products = 0, 0, 0
    space.counts.explained, signal.progress.rho = 0.0, 1


def advance(space: Basis, source: Any, signal: Signal, rules: Rules) -> int:
    """Take the last atom out of all the others, and select the next."""
    progress, counts, size = signal.progress, space.counts, space.counts.size
    if size == len(space.indices):
        return NEEDS_ROOM
    if size == 0:
        sources.correlate_signal(source, signal)
        top = _first_scores(space, signal, signal.g)
    else:
        top = _sweep(space, signal.g)
    j = _next_given(space, signal, rules)
    was_given = j >= 0
    if not was_given:
        j = _best(space, signal, rules, top)

    if j == _NOT_FINITE or not math.isfinite(progress.energy):
        progress.stop = Stop.NOT_FINITE.value
    elif progress.stop == Stop.RUNNING.value and j == _NO_ATOM:
        is_limited = rules.max_correlation >= 0
        progress.stop = Stop.MAX_CORRELATION.value if is_limited else Stop.OPTIMAL.value
    elif progress.stop == Stop.RUNNING.value:
        pivot = math.sqrt(space.unexplained[j])
        step = space.correlations[j] / pivot
        space.indices[size], space.pivots[size], space.steps[size] = j, pivot, step
        space.unexplained[j], counts.size = math.inf, size + 1
        counts.explained += step**2
        progress.n_iter += 1
        if rules.max_residual >= 0:
            _measure(space, source, signal, rules)
        is_full = size + 1 >= rules.max_atoms
        progress.stop = stopping.after_master(progress, rules, is_full, 0.5 * step**2, was_given)
        if progress.stop == Stop.RUNNING.value:
            sources.ask_for_atom(source, signal, space.indices[size : size + 1], space.x)
            return GOING

    _measure(space, source, signal, rules)
    progress.duality_gap = 0.0 if progress.stop == Stop.OPTIMAL.value else progress.objective
    progress.partial_products = counts.products
    return DONE


def solution(space: Basis) -> tuple[Any, Any]:
    """Return the selected atoms, and their coefficients."""
    return space.indices[: space.counts.size], space.x


@kernel
def _first_scores(space: Basis, signal: Signal, beta: Array) -> float:
    """Score the atoms against b, and return the highest score."""
    for at in range(0, len(space.scores), LANES):
        count = min(LANES, len(beta) - at)
        weights = load_some(signal.weights, at, count)
        store(space.correlations, at, load_some(beta, at, count))
        store(space.unexplained, at, 1.0 / (weights * weights))
    for j in signal.excluded:
        space.unexplained[j] = math.inf
    peaks = load_some(beta, 0, 0)
    for at in range(0, len(space.scores), LANES):
        g = load(space.correlations, at)
        scores = g * g / load(space.unexplained, at)
        store(space.scores, at, scores)
        peaks = magnitude(peaks, scores)
    top: float = peak(peaks)
    return top


@kernel
def _sweep(space: Basis, products: Array) -> float:
    """Add the row of the last atom, given its `products` with all. Return the highest new score."""
    rows, last = space.rows, space.counts.size - 1
    all_rows, width, new = rows[0], rows.shape[1], rows[last]
    j, scale, step = space.indices[last], 1 / space.pivots[last], space.steps[last]
    peaks = load_some(products, 0, 0)
    for at in range(0, len(space.scores), LANES):
        whole = at + LANES <= len(products)
        row = load(products, at) if whole else load_some(products, at, len(products) - at)
        for k in range(last):
            row -= load_one(all_rows, k * width + j) * load(all_rows, k * width + at)
        row *= scale
        g, unexplained = load(space.correlations, at) - step * row, load(space.unexplained, at)
        unexplained -= row * row
        store(new, at, row)
        store(space.correlations, at, g)
        store(space.unexplained, at, unexplained)
        scores = g * g / unexplained
        store(space.scores, at, scores)
        peaks = magnitude(peaks, scores)
    top: float = peak(peaks)
    return top


@kernel
def _is_independent(space: Basis, signal: Signal, rules: Rules, j: int) -> bool:
    """Whether an atom may be chosen, and lies outside the span by more than rounding."""
    share, has_room = space.unexplained[j] * signal.weights[j] ** 2, rules.ridge > 0
    floor = math.sqrt(rules.eps * math.sqrt(rules.eps))
    return bool(floor < share < math.inf and (has_room or space.counts.size < rules.dimensions))


@kernel
def _is_useful(space: Basis, signal: Signal, rules: Rules, j: int) -> bool:
    g, noise = abs(space.correlations[j]), 8 * rules.eps * math.sqrt(signal.progress.energy)
    is_enough = g > rules.max_correlation and g * signal.weights[j] > noise
    return bool(is_enough and _is_independent(space, signal, rules, j))


@kernel
def _next_given(space: Basis, signal: Signal, rules: Rules) -> int:
    """Return a warm start's next atom. `counts.rank` is how many of those have had their turn."""
    while space.counts.rank < len(signal.start_atoms):
        j: int = signal.start_atoms[space.counts.rank]
        space.counts.rank += 1
        if _is_independent(space, signal, rules, j):
            return j
    return _NO_ATOM


@kernel
def _best(space: Basis, signal: Signal, rules: Rules, top: float) -> int:
    """Return the useful atom of the highest score. That is nearly always the one that scored `top`."""
    best, bar = _NO_ATOM, top * (1 - 2 * rules.eps)
    for at in range(len(space.scores) - LANES, -1, -LANES):
        lanes = lanes_above(load(space.scores, at), bar)
        best = at + first_lane(lanes | 1 << LANES) if lanes else best
    if best >= 0 and _is_useful(space, signal, rules, best):
        return best
    best, highest = _NO_ATOM, 0.0
    for j in range(len(signal.weights)):
        if not math.isfinite(space.correlations[j]):
            return _NOT_FINITE
        if _is_useful(space, signal, rules, j):
            score = abs(space.correlations[j]) / math.sqrt(space.unexplained[j])
            if score > highest:
                best, highest = j, score
    return best


@kernel
def _measure(space: Basis, source: Any, signal: Signal, rules: Rules) -> None:
    """Solve for x by back substitution, and set the residual norm and the objective."""
    progress, x, indices = signal.progress, space.x, space.indices[: space.counts.size]
    length, reach = 0.0, progress.energy
    for k in range(len(indices) - 1, -1, -1):
        row, rest = space.rows[k], space.steps[k]
        for later in range(len(indices) - 1, k, -1):
            rest -= load_one(row, indices[later]) * x[later]
        x[k] = rest / space.pivots[k]
        length, reach = length + x[k] ** 2, reach + (x[k] / signal.weights[indices[k]]) ** 2
    squares = progress.energy - space.counts.explained - rules.ridge * length
    if squares < stopping.FEW_DIGITS * rules.eps * reach:
        squares = sources.squared_residual(source, signal, x, indices)
        space.counts.products += 1
    progress.residual_norm = math.sqrt(squares)
    progress.objective = 0.5 * (squares + rules.ridge * length)
