"""Batch mode (section III): after AᵀB, each signal needs only the Gram matrix."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from mplasso.kernels import Array
from mplasso.kernels.running import solve_by_gram
from mplasso.kernels.state import Stop
from mplasso.methods import Method
from mplasso.products import correlate
from mplasso.solution import Pieces
from mplasso.threads import Team

_CHUNK_BYTES = 2**27  # of signals and their products with A, held at one time
_CACHED_BYTES = 2**20  # of the same, for a chunk that one thread has to itself
_TASK_SIGNALS = 32
_BRIEF_SLOTS = 256  # no solve this small keeps Ctrl-C waiting


class Chunk(NamedTuple):
    """A run of signals, from the one numbered `start`, with the arrays that the kernel needs for them."""

    start: int
    atoms: Array
    gram: Array
    signals: Array
    beta: Array
    weights: Array


class Solver:
    """One thread's workspace. It adds the solutions that it finds to `pieces`."""

    def __init__(self, method: Method, team: Team, pieces: Pieces) -> None:
        self._method, self._cancelled, self._pieces = method, team.cancelled, pieces
        self._slots = method.first_slots()
        self._space = method.workspace(self._slots, self._cancelled, has_gram=True)

    def solve(self, chunk: Chunk, first: int, last: int) -> None:
        """Solve these signals of a chunk."""
        method = self._method
        batch = method.problem.batch(chunk.start, chunk.start + last)
        while first < last and not self._cancelled[0]:
            buffers = method.buffers(self._slots * (last - first), self._cancelled)
            done = solve_by_gram(*chunk[1:], batch, first, last, self._space, method.rules, buffers)
            if done > first:
                progress = batch.progress[first:done]
                if (progress["stop"] == Stop.NOT_FINITE).any():
                    method.problem.explain_non_finite()
                found, coef = (each[: progress["atoms"].sum()] for each in buffers[2:4])
                self._pieces[chunk.start + first] = found.copy(), coef.copy()
            if done < last:  # That signal starts again, with room to finish.
                self._slots = method.more_slots(self._slots)
                self._space = method.workspace(self._slots, self._cancelled, has_gram=True)
            first = done


def solve(method: Method, gram: Array, team: Team) -> Pieces:
    """Solve a chunk of signals at a time. Each thread takes whole chunks, or else parts of each."""
    problem, rules, pieces = method.problem, method.rules, Pieces()
    atoms, p = problem.atoms, len(problem.progress)
    assert isinstance(atoms, np.ndarray)
    weights = problem.weights(gram.diagonal(), rules.ridge)
    brief = rules.exact and rules.omega * rules.max_atoms <= _BRIEF_SLOTS

    def chunk_at(start: int, length: int, team: Team) -> Chunk:
        signals = problem.rows(start, start + length)
        return Chunk(start, atoms, gram, signals, correlate(signals, atoms, team), weights)

    def take_chunks(length: int, starts: Iterator[int]) -> None:
        solver = Solver(method, team, pieces)
        for start in starts:
            chunk = chunk_at(start, length, Team(1))
            solver.solve(chunk, 0, len(chunk.signals))

    def take_parts(chunk: Chunk, tasks: Iterator[range]) -> None:
        solver = Solver(method, team, pieces)
        for task in tasks:
            solver.solve(chunk, task.start, task.stop)

    each = sum(atoms.shape) * atoms.itemsize
    length = _CACHED_BYTES // each
    if length >= _TASK_SIGNALS and p >= 8 * team.size * length and not rules.chained:
        team.share(partial(take_chunks, length), range(0, p, length), brief=brief)
        return pieces
    for start in range(0, p, length := max(_TASK_SIGNALS, _CHUNK_BYTES // each)):
        count = len((chunk := chunk_at(start, length, team)).signals)
        tasks = [range(count)] if rules.chained else _tasks(count, team)
        team.share(partial(take_parts, chunk), tasks, brief=brief)
    return pieces


def _tasks(count: int, team: Team) -> list[range]:
    """Split signals into runs that shorten towards the end, so that the threads finish together."""
    tasks, first = [], 0
    while first < count:
        length = min(max((count - first) // (2 * team.size), 1), _TASK_SIGNALS)
        tasks.append(range(first, first + length))
        first += length
    return tasks
