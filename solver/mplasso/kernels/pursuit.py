"""Matching pursuit LASSO for one signal: Algorithms 1 and 2 of the paper.

A pursuit is `begin`, then `advance` with a fresh g = Aᵀξ until it reports the end. The source
supplies g, from the Gram matrix or from a pass over the atoms. That is all that tells MPL, SMPL
and BMPL apart, beside `omega`.
"""

import math
from typing import Any

from mplasso.kernels import Record, masters, selection, sources, stopping
from mplasso.kernels.compiling import kernel
from mplasso.kernels.state import DONE, GOING, NEEDS_ROOM, Rules, Signal, Stop
from mplasso.kernels.workspace import Workspace

_NEARLY = 0.7


def begin(space: Workspace, signal: Signal, rules: Rules) -> None:
    """Start from x = 0, or along a path from the x that the workspace still has."""
    counts, progress = space.master.counts, signal.progress
    stopping.begin(signal, rules)
    counts.products = 0
    if rules.chained and progress.lam > 0 and counts.size > 0:
        progress.rho = rules.max_rho
    else:
        counts.size = counts.rank = 0


def advance(space: Workspace, source: Any, signal: Signal, rules: Rules) -> int:
    """One iteration: judge x by g, select atoms, and solve the master problem."""
    method, chosen, master, factor = space
    progress, size = signal.progress, master.counts.size
    is_resumed = progress.n_iter == 0 and size > 0
    is_given = progress.n_iter == 0 and len(signal.start_atoms) > 0 and size == 0
    keep = len(signal.start_atoms) if is_given else min(progress.rho, rules.max_atoms - size)
    end = keep if is_given else min(size + rules.omega * keep, len(signal.g))
    if end > len(master.x):
        return NEEDS_ROOM
    sources.correlate_residual(source, signal, chosen, master)
    correlation = stopping.measure_gradient(signal, chosen, master, rules)
    stop = stopping.after_gradient(progress, rules, correlation)
    if stop != Stop.RUNNING.value and not is_resumed:  # Its evidence is of the last lam.
        progress.stop = stop

    count = 0
    if progress.stop == Stop.RUNNING.value and is_given:
        count = selection.take_start(signal, chosen.indices, master.x)
    elif progress.stop == Stop.RUNNING.value:
        noise = 8 * rules.eps * math.sqrt(stopping.reach(progress, master))
        floor, best = -math.inf if progress.lam > 0 else noise, chosen.indices[size:end]
        # An atom a little under lam may break it once the others move. Taking it now saves a pass.
        least = max(rules.max_correlation, _NEARLY * progress.lam)
        if end > size:
            g, weights = signal.g, signal.weights
            count = selection.choose(g, weights, progress.lam, floor, least, best, chosen.scores)
        if count == 0 and (rules.exact or size == 0) and not is_resumed:
            progress.stop = Stop.OPTIMAL.value

    if progress.stop == Stop.RUNNING.value:
        sources.admit(source, signal, chosen, master, count)
        for slot in range(size, size + count):
            master.x[slot] = master.x[slot] if is_given else 0.0
            master.gradient[slot], factor.positions[slot] = 0.0, -1
        master.counts.size += count
        is_warm = is_given or is_resumed
        gain = masters.solve(method, source, signal, space, rules, (size, keep), is_warm)
        selection.dismiss(chosen, master, factor, 0)
        progress.n_iter += 1
        stopping.measure_residual(source, signal, chosen, master, rules)
        # Once it has every atom, an inexact method still has to converge on them.
        is_capped = rules.exact or rules.max_atoms < len(signal.g)
        is_full = is_capped and master.counts.size >= rules.max_atoms
        progress.stop = stopping.after_master(progress, rules, is_full, gain, is_given)
        _adapt_rho(progress, rules, master.counts.size - size)
        if progress.stop == Stop.RUNNING.value or progress.lam > 0:  # The gap needs one more Aᵀξ.
            return GOING

    if progress.lam == 0:  # Zero is the only dual point at hand.
        progress.duality_gap = 0.0 if progress.stop == Stop.OPTIMAL.value else progress.objective
    if rules.debias:
        masters.debias(method, source, signal, space, rules)
    progress.partial_products = master.counts.products
    return DONE


def solution(space: Workspace) -> tuple[Any, Any]:
    """Return the selected atoms, and their coefficients."""
    return space.selection.indices[: space.master.counts.size], space.master.x


@kernel
def _adapt_rho(progress: Record, rules: Rules, grown: int) -> None:
    """Take more atoms next time, if most of these stayed and the caller left ρ open."""
    if 2 * grown < progress.rho:
        return
    if progress.lam > 0:  # A wrong atom falls back to zero, and costs only time.
        progress.rho = min(2 * progress.rho, rules.max_rho)
    else:  # A wrong atom stays for good.
        progress.rho = min((3 * progress.rho + 1) // 2, 3 * rules.rho, rules.max_rho)
