"""No Gram matrix: all the unfinished signals share each pass over the dictionary."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mplasso.kernels import Array
from mplasso.kernels.pursuit import Batch, run
from mplasso.kernels.workspace import (
    Rules,
    Stop,
    Workspace,
    enlarged,
    first_slots,
    more_slots,
    workspace,
)
from mplasso.problem import Problem
from mplasso.products import correlate
from mplasso.solution import Pieces
from mplasso.threads import Team

_MAX_LANES = 384  # A pass is bound by arithmetic long before this many signals share it.
_BRIEF_WORK = 2**27


@dataclass
class _Lane:
    """One signal under way."""

    number: int
    signal: Array
    residual: Array
    space: Workspace
    cramped: bool = False


class SharedPasses:
    """Keeps as many signals under way as `budget` bytes hold. One that ends makes way for the next.

    Nobody knows beforehand how many atoms a signal will take. When the workspaces must grow past
    the budget, the latest signals go back to wait, and later start again.
    """

    def __init__(self, problem: Problem, rules: Rules, team: Team, budget: int) -> None:
        self._problem, self._rules, self._team, self._budget = problem, rules, team, budget
        self._atoms = problem.atoms
        self._slots = first_slots(rules, len(self._atoms))
        self._waiting = deque(range(len(problem.signals)))
        self._lanes: list[_Lane] = []
        self._spare: list[Workspace] = []
        self._pieces = Pieces()

    def solve(self) -> Pieces:
        """Alternate between one pass and one step of each signal, until none is left."""
        atoms, weights = self._atoms, None
        g = np.empty((min(self._room(), len(self._waiting)), len(atoms)), atoms.dtype)
        while self._fill():
            squares = np.empty(len(atoms), atoms.dtype) if weights is None else None
            residuals = np.stack([lane.residual for lane in self._lanes])
            correlate(residuals, atoms, self._team, g, squares)
            if weights is None and squares is not None:
                weights = self._problem.weights(squares, self._rules.ridge)
            assert weights is not None
            steps = list(zip(self._lanes, g, strict=False))
            while steps:
                self._step(steps, weights)
                self._make_room()
                steps = [(lane, row) for lane, row in steps if lane.cramped]
        return self._pieces

    def _room(self) -> int:
        """How many signals fit in the budget; always one."""
        (m, n), slots, size = self._atoms.shape, self._slots, self._atoms.itemsize
        each = size * (m + n * (slots + 3)) + 16 * (slots + 32) ** 2
        return min(max(self._budget // each, 1), _MAX_LANES)

    def _fill(self) -> bool:
        """Start waiting signals where there is room, and say whether any is under way."""
        n, dtype = self._atoms.shape[1], self._atoms.dtype
        while self._waiting and len(self._lanes) < self._room():
            number = self._waiting.popleft()
            signal = self._problem.rows(number, number + 1)
            space = self._spare.pop() if self._spare else None
            space = space or workspace(
                self._slots, n, dtype, self._problem.factor_dtype, self._team.cancelled
            )
            self._problem.progress["full_products"][number] = 0
            self._lanes.append(_Lane(number, signal, signal[0].copy(), space))
        self._spare.clear()
        return bool(self._lanes)

    def _step(self, steps: list[tuple[_Lane, Array]], weights: Array) -> None:
        problem, atoms = self._problem, self._atoms
        nothing = np.empty((0, 0), atoms.dtype)

        def work(tasks: Iterator[tuple[_Lane, Array]]) -> None:
            found, coef = np.empty(self._slots, np.int64), np.empty(self._slots, atoms.dtype)
            for lane, g in tasks:
                if lane.cramped:
                    lane.space = enlarged(lane.space, self._slots, atoms.shape[1])
                progress = problem.progress[lane.number : lane.number + 1]
                batch = Batch(
                    progress, nothing, weights, problem.excluded, problem.bounds[lane.number :]
                )
                before = progress["full_products"][0]
                done = run(
                    atoms,
                    nothing,
                    lane.signal,
                    batch,
                    0,
                    1,
                    lane.space,
                    self._rules,
                    g,
                    lane.residual,
                    found,
                    coef,
                )
                lane.cramped = progress["full_products"][0] == before
                if progress["stop"][0] == Stop.NOT_FINITE:
                    problem.explain_non_finite()
                if done:
                    count = progress["atoms"][0]
                    self._pieces[lane.number] = found[:count].copy(), coef[:count].copy()

        brief = self._slots**2 * (self._slots + atoms.shape[1]) <= _BRIEF_WORK
        self._team.share(work, steps, brief=brief)
        self._spare += [lane.space for lane in self._lanes if lane.number in self._pieces]
        self._lanes = [lane for lane in self._lanes if lane.number not in self._pieces]

    def _make_room(self) -> None:
        if any(lane.cramped and len(lane.space.master.x) == self._slots for lane in self._lanes):
            self._slots = more_slots(self._slots, self._rules, len(self._atoms))
            self._spare.clear()
            while len(self._lanes) > self._room():
                lane = self._lanes.pop()
                lane.cramped = False
                self._waiting.appendleft(lane.number)
