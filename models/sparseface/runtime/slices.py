"""Share the cores among jobs, a slice at a time: a waiting person first, and background work last.

A job computes only during a turn, and asks between items whether the turn is over. So a job that
waits for a lock or a database holds up nobody. Code that runs in no job is never made to wait.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TypeVar

from mplasso._internal import cores
from sparseface.errors import UnavailableError

Result = TypeVar("Result")
Value = TypeVar("Value")

SLICE = 0.1
"""The seconds for which a job may go on while an equal one waits. It then ends the item in hand."""

_PATIENCE = 1.0  # Once in this many seconds, the job that has waited longest gets a slice anyway.
_SECONDS_PER_ITEM = 0.01  # A person's request counts as this much later for each of its items.
_STALLED = 5.0  # A turn whose item takes this many seconds may be stuck, and no longer counts.


class Priority(IntEnum):
    """Who waits for a job. A lower number goes first."""

    PERSON = 0
    BATCH = 1
    BACKGROUND = 2


@dataclass
class Group:
    """Jobs that share one place in the rotation, as a gallery's do."""

    served_at: float = 0.0


@dataclass(eq=False)
class Job:
    """Some work on `size` items. Groups take turns, and within a group small jobs go first."""

    priority: Priority
    size: int = 1
    group: Group = field(default_factory=Group)
    began: float = field(default_factory=time.monotonic)
    used_slice_at: float = 0.0
    favoured_until: float = 0.0
    is_cancelled: bool = False

    def run(self, work: Callable[[], Result]) -> Result:
        """Do the work on this thread."""
        self.check()
        with _set(_job, self), _set(_priority, self.priority):
            return work()

    def cancel(self) -> None:
        """Make the work raise `UnavailableError` at the end of its slice. Any thread may call this."""
        self.is_cancelled = True
        _scheduler.dispatch()

    def check(self) -> None:
        """Raise if the job has been cancelled."""
        if self.is_cancelled:
            raise UnavailableError("the work was stopped before its end", "cancelled")

    @property
    def rank(self) -> tuple[int, float, float, float]:
        """Sorts jobs in the order in which they go."""
        level = -1 if time.monotonic() < self.favoured_until else self.priority
        # People go by arrival, so that a stream of single images cannot keep out one with two.
        arrival = max(self.began, self.used_slice_at) + self.size * _SECONDS_PER_ITEM
        place = arrival if self.priority is Priority.PERSON else self.size
        return level, self.group.served_at, place, self.began


@dataclass(eq=False)
class Turn:
    """The right to compute on `threads` threads, of the `wanted` number, until `is_over` says so."""

    job: Job | None
    wanted: int
    threads: int = 0
    since: float = field(default_factory=time.monotonic)  # it began to wait, or its slice began
    heard_at: float = 0.0
    has_ended: bool = False
    granted: threading.Event = field(default_factory=threading.Event)

    def is_over(self) -> bool:
        """Whether to start no further item. Once it is true, it stays so for every thread."""
        if self.job and not self.has_ended and (self.job.is_cancelled or _scheduler.ends(self)):
            self.has_ended = True
        return self.has_ended


def _rank(turn: Turn) -> tuple[int, float, float, float]:
    assert turn.job is not None
    return turn.job.rank


class _Scheduler:
    """A job never waits for one of lower priority: it starts at once, and the other gives way."""

    def __init__(self) -> None:
        self._lock, self._cores, self._relieved_at = threading.Lock(), cores(), 0.0
        self._waiting, self._running = list[Turn](), list[Turn]()

    def begin(self, turn: Turn) -> None:
        with self._lock:
            self._waiting.append(turn)
        self.dispatch()
        while not turn.granted.wait(_PATIENCE):
            self.dispatch()

    def end(self, turn: Turn) -> None:
        with self._lock:
            (self._running if turn.granted.is_set() else self._waiting).remove(turn)
        self.dispatch()

    def dispatch(self) -> None:
        """Start the turns that there is room for, and wake those of cancelled jobs."""
        with self._lock:
            if not self._waiting:
                return
            now, oldest = time.monotonic(), self._waiting[0]
            if oldest.job and now - max(oldest.since, self._relieved_at) >= _PATIENCE:
                self._relieved_at, oldest.job.favoured_until = now, now + SLICE
            for turn in [each for each in self._waiting if each.job and each.job.is_cancelled]:
                self._grant(turn, 0)
            while self._waiting:
                best = min(self._waiting, key=_rank)
                if (free := self._free(_rank(best)[0])) < 1:
                    return
                self._grant(best, min(free, best.wanted))

    def ends(self, turn: Turn) -> bool:
        """Whether a running turn must give way, or could start again with more threads."""
        with self._lock:
            turn.heard_at, rank = time.monotonic(), _rank(turn)
            if self._free(rank[0] - 1) < turn.threads:
                return True
            if turn.heard_at - turn.since < SLICE:
                return False
            assert turn.job is not None
            turn.since = turn.job.used_slice_at = turn.heard_at
            is_outranked = any(_rank(each) < _rank(turn) for each in self._waiting)
            return is_outranked or (turn.threads < turn.wanted and self._free(rank[0]) > 0)

    def _free(self, level: int) -> int:
        """Count the cores that turns of this priority or a higher one leave."""
        recently = time.monotonic() - _STALLED
        counted = (t for t in self._running if t.heard_at > recently and _rank(t)[0] <= level)
        return self._cores - sum(turn.threads for turn in counted)

    def _grant(self, turn: Turn, threads: int) -> None:
        assert turn.job is not None
        self._waiting.remove(turn)
        self._running.append(turn)
        turn.since = turn.heard_at = turn.job.group.served_at = time.monotonic()
        turn.threads = threads
        turn.granted.set()


_scheduler, _job = _Scheduler(), ContextVar[Job | None]("job", default=None)
_priority = ContextVar[Priority | None]("priority", default=None)  # It stays set during a turn.
if hasattr(os, "register_at_fork"):  # A forked child has none of the threads that held turns.
    os.register_at_fork(after_in_child=_scheduler.__init__)  # type: ignore[misc]


@contextmanager
def _set(variable: ContextVar[Value], value: Value) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def unsliced() -> AbstractContextManager[None]:
    """Let a block run whole and at once, because others wait for a lock that it holds."""
    return _set(_job, None)


def is_sliced() -> bool:
    """Whether this thread's work is done in turns."""
    return _job.get() is not None


def is_for_a_person() -> bool:
    """Whether someone waits for this thread's work."""
    return _priority.get() is Priority.PERSON


@contextmanager
def turn(threads: int) -> Iterator[Turn]:
    """Wait until this thread's job may compute, on up to so many threads. Turns do not nest."""
    if (job := _job.get()) is None:
        yield Turn(None, threads, threads)
        return
    own = Turn(job, threads)
    try:
        _scheduler.begin(own)
        job.check()
        with unsliced():
            yield own
    finally:
        _scheduler.end(own)
