"""Batch mode (section III): after AᵀB, each signal needs only the Gram matrix."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from mplasso.kernels import Array
from mplasso.kernels.aligning import aligned
from mplasso.kernels.pursuit import Batch, run
from mplasso.kernels.workspace import Rules, Stop, first_slots, more_slots, workspace
from mplasso.problem import Problem
from mplasso.products import correlate
from mplasso.solution import Pieces
from mplasso.threads import Team

_CHUNK_BYTES = 2**27  # of signals and their products with A, held at one time
_TASK_SIGNALS = 32
_BRIEF_SLOTS = 256  # no solve this small keeps Ctrl-C waiting


def solve(problem: Problem, gram: Array, rules: Rules, team: Team) -> Pieces:
    """Solve a chunk of signals at a time, each thread taking a few of them at a time."""
    atoms, pieces = problem.atoms, Pieces()
    (m, n), p = atoms.shape, len(problem.signals)
    weights = problem.weights(gram.diagonal(), rules.ridge)
    brief = rules.exact and rules.omega * rules.max_atoms <= _BRIEF_SLOTS

    def work(start: int, signals: Array, batch: Batch, tasks: Iterator[range]) -> None:
        slots, scratch = first_slots(rules, m), aligned(2, max(m, n), atoms.dtype)
        g, residual = scratch[0, :m], scratch[1, :n]
        space = workspace(slots, 0, atoms.dtype, problem.factor_dtype, team.cancelled)
        for task in tasks:
            first, last = task.start, task.stop
            while first < last and not team.cancelled[0]:
                room = slots * (last - first)
                found, coef = np.empty(room, np.int64), np.empty(room, atoms.dtype)
                done = run(
                    atoms, gram, signals, batch, first, last, space, rules, g, residual, found, coef
                )
                if done > first:
                    count = batch.progress["atoms"][first:done].sum()
                    pieces[start + first] = found[:count].copy(), coef[:count].copy()
                if done < last:  # That signal starts again, with room to finish.
                    slots = more_slots(slots, rules, m)
                    space = workspace(slots, 0, atoms.dtype, problem.factor_dtype, team.cancelled)
                first = done

    chunk = max(_TASK_SIGNALS, _CHUNK_BYTES // ((m + n) * atoms.itemsize))
    for start in range(0, p, chunk):
        signals, progress = (
            problem.rows(start, start + chunk),
            problem.progress[start : start + chunk],
        )
        beta = correlate(signals, atoms, team)
        batch = Batch(progress, beta, weights, problem.excluded, problem.bounds[start:])
        team.share(partial(work, start, signals, batch), _tasks(len(signals), team), brief=brief)
        if (progress["stop"] == Stop.NOT_FINITE).any():
            problem.explain_non_finite()
    return pieces


def _tasks(count: int, team: Team) -> list[range]:
    """Runs of signals that shorten towards the end, so that the threads finish together."""
    tasks, first = [], 0
    while first < count:
        length = min(max((count - first) // (2 * team.size), 1), _TASK_SIGNALS)
        tasks.append(range(first, first + length))
        first += length
    return tasks
