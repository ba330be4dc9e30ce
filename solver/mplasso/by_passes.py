"""Solve without a Gram matrix: all the unfinished signals share each pass over the dictionary."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mplasso.kernels import Array
from mplasso.kernels.running import Buffers, step_on_dense, step_on_sparse
from mplasso.kernels.state import DONE, GOING, NEEDS_ROOM, Stop
from mplasso.kernels.workspace import moved
from mplasso.methods import Method
from mplasso.solution import Pieces
from mplasso.sparse_atoms import SparseAtoms
from mplasso.threads import Team

_MAX_LANES = 384  # A pass is bound by arithmetic long before this many signals share it.
_BRIEF_WORK = 2**27


@dataclass
class _Lane:
    """One signal under way. `status` is what its last step reported."""

    number: int
    signal: Array
    residual: Array
    space: Any
    slots: int
    is_new: bool = True
    status: int = GOING


class SharedPasses:
    """Solves as many signals at once as `budget` bytes hold, and starts the next when one ends.

    Nobody knows beforehand how many atoms a signal will take. When the workspaces must grow past
    the budget, the latest signals go back to wait, and later start again.
    """

    def __init__(self, method: Method, team: Team, budget: int) -> None:
        self._method, self._problem, self._team, self._budget = method, method.problem, team, budget
        self._slots = method.first_slots()
        self._waiting = deque(range(len(self._problem.progress)))
        self._lanes: list[_Lane] = []
        self._spare: list[Any] = []
        self._pieces = Pieces()
        atoms = self._problem.atoms
        self._kernel: Any = (
            partial(step_on_sparse, atoms.arrays)
            if isinstance(atoms, SparseAtoms)
            else partial(step_on_dense, atoms)
        )

    def solve(self) -> Pieces:
        """Alternate between one pass and one step of each signal, until none is left."""
        problem, weights = self._problem, None
        m, dtype = len(problem.atoms), problem.atoms.dtype
        g = np.empty((min(self._room(), len(self._waiting)), m), dtype)
        while self._fill():
            squares = np.empty(m, dtype) if weights is None else None
            residuals = np.stack([lane.residual for lane in self._lanes])
            problem.correlate(residuals, self._team, g, squares)
            problem.progress["full_products"][[lane.number for lane in self._lanes]] += 1
            if weights is None and squares is not None:
                weights = problem.weights(squares, self._method.rules.ridge)
            assert weights is not None
            steps = list(zip(self._lanes, g, strict=False))
            while steps:
                self._step(steps, weights)
                self._retire()
                self._make_room()
                steps = [step for step in steps if step[0].is_new or step[0].status == NEEDS_ROOM]
        return self._pieces

    def _room(self) -> int:
        """How many signals fit in the budget; always one."""
        return min(max(self._budget // self._method.bytes_for_passes(self._slots), 1), _MAX_LANES)

    def _workspace(self) -> Any:
        return self._method.workspace(self._slots, self._team.cancelled, has_gram=False)

    def _fill(self) -> bool:
        """Start waiting signals where there is room, and say whether any is under way."""
        while self._waiting and len(self._lanes) < self._room():
            number = self._waiting.popleft()
            signal = self._problem.rows(number, number + 1).copy()
            space = self._spare.pop() if self._spare else self._workspace()
            self._problem.progress["full_products"][number] = 0
            self._lanes.append(_Lane(number, signal, signal[0].copy(), space, self._slots))
        self._spare.clear()
        return bool(self._lanes)

    def _step(self, steps: list[tuple[_Lane, Array]], weights: Array) -> None:
        problem, rules, cancelled = self._problem, self._method.rules, self._team.cancelled
        n, dtype = problem.atoms.shape[1], problem.atoms.dtype

        def work(tasks: Iterator[tuple[_Lane, Array]]) -> None:
            found, coef = np.empty(self._slots, np.int64), np.empty(self._slots, dtype)
            for lane, g in tasks:
                if lane.status == NEEDS_ROOM:
                    lane.space, lane.slots = moved(lane.space, self._workspace()), self._slots
                batch = problem.batch(lane.number, lane.number + 1)
                buffers = Buffers(g, lane.residual, found, coef, cancelled)
                lane.status = self._kernel(
                    lane.signal, weights, batch, lane.is_new, lane.space, rules, buffers
                )
                lane.is_new = False
                if batch.progress["stop"][0] == Stop.NOT_FINITE:
                    problem.explain_non_finite()
                if lane.status == DONE:
                    count = batch.progress["atoms"][0]
                    self._pieces[lane.number] = found[:count].copy(), coef[:count].copy()

        self._team.share(work, steps, brief=self._slots**2 * (self._slots + n) <= _BRIEF_WORK)

    def _retire(self) -> None:
        """Free the lanes that are done. Along a path, the next lam takes the lane as it stands."""
        lams, is_chained = self._problem.progress["lam"], self._method.rules.chained
        for lane in self._lanes:
            if lane.status == DONE and is_chained and self._waiting and lams[self._waiting[0]] > 0:
                lane.number, lane.is_new, lane.status = self._waiting.popleft(), True, GOING
            elif lane.status == DONE and lane.slots == self._slots:
                self._spare.append(lane.space)
        self._lanes = [lane for lane in self._lanes if lane.status != DONE]

    def _make_room(self) -> None:
        if any(lane.status == NEEDS_ROOM and lane.slots == self._slots for lane in self._lanes):
            self._slots = self._method.more_slots(self._slots)
            self._spare.clear()
            while len(self._lanes) > self._room():
                lane = self._lanes.pop()
                lane.status = GOING
                self._waiting.appendleft(lane.number)
