"""Matching pursuit LASSO for one signal: Algorithms 1 and 2 of the paper.

A pursuit is `begin`, then `advance` with a fresh g = Aᵀξ until it reports the end. Whoever calls
it supplies g, from the Gram matrix or from a pass over the atoms. That is all that tells MPL, SMPL
and BMPL apart, beside `omega`.
"""

import math
from typing import NamedTuple

from mplasso.kernels import Array, Matrix, Record, cholesky, exact, iterative, selection, stopping
from mplasso.kernels.algebra import assign, subtract_rows, sum_of_squares
from mplasso.kernels.compiling import entry_point, inlined, kernel
from mplasso.kernels.quadratic import decrease, update_gradient
from mplasso.kernels.workspace import Rules, Stop, Workspace

_NEARLY = 0.7

GOING, DONE, NEEDS_ROOM = 0, 1, 2
"""What a step reports. After `NEEDS_ROOM` nothing has changed: repeat it in a larger workspace."""


class Batch(NamedTuple):
    """The signals in hand, one to a row, and what is known of each."""

    progress: Array  # (p,) of PROGRESS
    g: Array  # (p, m): Aᵀb with a Gram matrix, else the latest Aᵀξ
    weights: Array  # (m,): 1/√(‖a‖² + ridge), and 0 for a zero atom
    excluded: Array  # the atoms barred to signal i are excluded[bounds[i] : bounds[i + 1]]
    bounds: Array


@entry_point
def run(
    atoms: Matrix,
    gram: Matrix,
    signals: Matrix,
    batch: Batch,
    first: int,
    last: int,
    space: Workspace,
    rules: Rules,
    g: Array,
    residual: Array,
    found: Array,
    coef: Array,
) -> int:
    """Take signals `first` to `last` as far as they can go, and return the first that is not done.

    With a Gram matrix each is solved in turn, with `g` as scratch. Without one there is a single
    signal: it takes one step on the `g` given, and leaves its `residual` for the next pass. The
    solutions go to `found` and `coef`, one after another, each `progress.atoms` long.
    """
    chosen, master, written = space.selection, space.master, 0
    for i in range(first, last):
        progress, signal = batch.progress[i], signals[i : i + 1]
        exclude = batch.excluded[batch.bounds[i] : batch.bounds[i + 1]]
        if len(gram) or progress.full_products == 0:
            _begin(progress, space, rules, signal[0])
        status = GOING
        while status == GOING:
            if len(gram):  # Equation 13: Aᵀξ = β − Q_I x_I.
                assign(g, batch.g[i])
                subtract_rows(
                    g,
                    master.x,
                    gram,
                    chosen.indices[: master.counts.size],
                    progress.n_iter % 2 == 1,
                )
            status = _advance(
                progress, space, rules, atoms, gram, signal, batch, i, exclude, g, residual
            )
            if master.cancelled[0] or (status != DONE and not len(gram)):
                return i
        if status == NEEDS_ROOM:
            return i
        progress.partial_products = master.counts.products
        progress.atoms = _write(space, found[written:], coef[written:])
        written += progress.atoms
    return last


@kernel
def _write(space: Workspace, found: Array, coef: Array) -> int:
    """Write out the non-zeros in the order of their atoms, and count them."""
    indices, x, size = space.selection.indices, space.master.x, space.master.counts.size
    for slot in range(size):
        place = 0
        for other in range(size):
            place += indices[other] < indices[slot]
        found[place], coef[place] = indices[slot], x[slot]
    count = 0
    for place in range(size):
        found[count], coef[count] = found[place], coef[place]
        count += coef[count] != 0
    return count


@kernel
def _begin(progress: Record, space: Workspace, rules: Rules, b: Array) -> None:
    counts = space.master.counts
    counts.size = counts.rank = counts.products = 0
    progress.n_iter = progress.full_products = 0
    progress.rho, progress.stop = rules.rho, Stop.RUNNING.value
    progress.energy = sum_of_squares(b)
    progress.residual_norm, progress.objective = math.sqrt(progress.energy), 0.5 * progress.energy
    if progress.residual_norm <= rules.max_residual:
        progress.stop = Stop.MAX_RESIDUAL.value


@inlined
def _advance(
    progress: Record,
    space: Workspace,
    rules: Rules,
    atoms: Matrix,
    gram: Matrix,
    signal: Matrix,
    batch: Batch,
    i: int,
    exclude: Array,
    g: Array,
    residual: Array,
) -> int:
    """One iteration: judge x by g, select atoms, and solve the master problem."""
    chosen, master, factor = space
    size, lam = master.counts.size, progress.lam
    end = min(size + rules.omega * min(progress.rho, rules.max_atoms - size), len(g))
    if end > len(master.x):
        return NEEDS_ROOM
    progress.full_products += 1
    correlation = stopping.measure_gradient(progress, chosen, master, rules, g, exclude)
    stop = stopping.after_gradient(progress, rules, correlation)
    if stop != Stop.RUNNING.value:
        progress.stop = stop

    count = 0
    if progress.stop == Stop.RUNNING.value and end > size:
        # An atom a little under lam may break it once the others move. Taking it now saves a pass.
        least = max(rules.max_correlation, _NEARLY * lam)
        noise = 8 * rules.eps * math.sqrt(stopping.reach(progress, master))
        floor, best = -math.inf if lam > 0 else noise, chosen.indices[size:end]
        count = selection.choose(g, batch.weights, lam, floor, least, best, chosen.scores)
    if progress.stop == Stop.RUNNING.value and count == 0 and (rules.exact or size == 0):
        progress.stop = Stop.OPTIMAL.value

    if progress.stop == Stop.RUNNING.value:
        if len(gram):
            selection.admit_from_gram(chosen, master, count, gram, batch.g[i])
        else:
            selection.admit_from_atoms(chosen, master, count, atoms, signal)
        for slot in range(size, size + count):
            master.x[slot], master.gradient[slot], factor.positions[slot] = 0.0, 0.0, -1
        master.counts.size += count
        gain = _explore(progress, space, rules, size)
        progress.n_iter += 1
        stopping.measure_residual(progress, chosen, master, rules, atoms, signal[0], residual)
        progress.stop = stopping.after_master(progress, master, rules, gain)
        _adapt_rho(progress, rules, master.counts.size - size)
        if progress.stop == Stop.RUNNING.value or lam > 0:  # The gap needs the last Aᵀξ too.
            return GOING

    if lam == 0:  # Zero is the only dual point at hand.
        progress.duality_gap = 0.0 if progress.stop == Stop.OPTIMAL.value else progress.objective
    if rules.debias:
        cholesky.truncate(factor, 0)
        exact.least_squares(master, factor, rules, 0.0)
        for slot in range(master.counts.size):
            master.gradient[slot] = -rules.ridge * master.x[slot]
        stopping.measure_residual(progress, chosen, master, rules, atoms, signal[0], residual)
    return DONE


@inlined
def _explore(progress: Record, space: Workspace, rules: Rules, first: int) -> float:
    """Solve with the new slots from `first` on, keep the best ρ of them, and return the gain."""
    chosen, master, factor = space
    keep, before = min(progress.rho, rules.max_atoms - first), decrease(master, progress.lam)
    for slot in range(first):
        chosen.previous[slot] = master.x[slot]
    gain = _solve_master(progress, space, rules)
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
            gain = max(decrease(master, progress.lam) - before, 0.0)
        if gain == 0:
            for slot in range(master.counts.size):
                master.x[slot] = chosen.previous[slot] if slot < first else 0.0
        gain += _solve_master(progress, space, rules)
    selection.dismiss(chosen, master, factor, 0)
    return gain


@inlined
def _solve_master(progress: Record, space: Workspace, rules: Rules) -> float:
    master, factor, lam = space.master, space.factor, progress.lam
    if rules.exact and lam > 0:
        return exact.active_set(master, factor, rules, lam, progress.energy)
    if rules.exact:
        return exact.least_squares(master, factor, rules, rules.ridge)
    if lam > 0:
        return iterative.proximal_gradient(master, rules, lam)
    return iterative.conjugate_gradient(master, rules)


@kernel
def _adapt_rho(progress: Record, rules: Rules, grown: int) -> None:
    """Take more atoms next time, if most of these stayed and the caller left ρ open."""
    if 2 * grown < progress.rho:
        return
    if progress.lam > 0:  # A wrong atom falls back to zero, and costs only time.
        progress.rho = min(2 * progress.rho, rules.max_rho)
    else:  # A wrong atom stays for good.
        progress.rho = min((3 * progress.rho + 1) // 2, 3 * rules.rho, rules.max_rho)
