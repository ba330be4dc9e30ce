"""The threads that keep work off the event loop, and each gallery's share of them."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, ParamSpec, TypeAlias, TypeVar

from sparseface import SparsefaceError

Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")
_Job: TypeAlias = tuple[Future[Any], Callable[[], Any]]

# For each kind of work: the threads of a server with one gallery, those of a server with several,
# and how many of those one gallery may occupy.
_THREADS = {
    "parse": (6, 6, 1),
    "small": (1, 4, 1),
    "large": (4, 6, 2),
    "write": (1, 4, 1),
    "read": (4, 8, 2),
    "watch": (2, 4, 1),
}


class Lane(Executor):
    """One gallery's queue for a shared pool. Galleries take turns, however long one's queue is."""

    def __init__(self, pool: Executor, most: int) -> None:
        self._pool, self._most, self._running = pool, most, 0
        self._queue, self._changed = deque[_Job](), threading.Condition()

    def submit(
        self,
        work: Callable[Arguments, Result],
        /,
        *given: Arguments.args,
        **named: Arguments.kwargs,
    ) -> Future[Result]:
        """Queue some work."""
        job: _Job = Future(), partial(work, *given, **named)
        with self._changed:
            if self._running < self._most:
                self._pool.submit(self._run, job)
                self._running += 1
            else:
                self._queue.append(job)
        return job[0]

    def _run(self, job: _Job) -> None:
        future, work = job
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)
        with self._changed:
            while self._queue:
                try:
                    self._pool.submit(self._run, following := self._queue.popleft())
                    return
                except RuntimeError as error:  # The interpreter is exiting.
                    following[0].set_exception(error)
            self._running -= 1
            self._changed.notify_all()

    def drain(self) -> None:
        """Wait until all the work is done."""
        with self._changed:
            self._changed.wait_for(lambda: not self._running)


class Lanes(NamedTuple):
    """A gallery's lanes. They are apart, so that a write or a big batch delays no small search."""

    parse: Lane
    small: Lane
    large: Lane
    write: Lane
    read: Lane
    watch: Lane


class Workers:
    """A server's pools of threads."""

    def __init__(self, *, many: bool) -> None:
        self._pools = {
            name: (
                ThreadPoolExecutor(shared if many else alone, f"sparseface-{name}"),
                share if many else alone,
            )
            for name, (alone, shared, share) in _THREADS.items()
        }

    def lanes(self) -> Lanes:
        """Make the lanes of one more gallery."""
        return Lanes(**{name: Lane(*each) for name, each in self._pools.items()})

    def close(self) -> None:
        """End the threads. Drain the lanes first."""
        for pool, _ in self._pools.values():
            pool.shutdown()


class Watching:
    """Callers share work that is still running, so that none piles up behind a stalled database."""

    def __init__(self, lane: Lane) -> None:
        self._lane, self._running = lane, dict[object, Future[Any]]()

    async def run(self, work: Callable[..., Result], *given: object) -> Result:
        """Start the work unless it is running, and wait for it."""
        if work not in self._running or self._running[work].done():
            self._running[work] = self._lane.submit(work, *given)
        running: Future[Result] = self._running[work]
        return await outcome(running)


async def outcome(shared: Future[Result]) -> Result:
    """Wait for work that others wait for too. It goes on if this caller is cancelled."""
    if not shared.done():
        waiter = asyncio.wrap_future(shared)
        waiter.add_done_callback(lambda done: done.exception())  # so asyncio does not log it
        await asyncio.wait([waiter])
    return shared.result()


class Chore:
    """Repeats some work on a thread of its own, with a second between rounds."""

    def __init__(self, work: Callable[[], None]) -> None:
        self._work, self.stopping = work, threading.Event()
        self._thread = threading.Thread(target=self._repeat, name="sparseface-chore", daemon=True)

    def start(self) -> None:
        """Start the thread."""
        self._thread.start()

    def _repeat(self) -> None:
        while not self.stopping.wait(1):
            with suppress(SparsefaceError):  # The database is down; requests report that.
                self._work()

    def stop(self) -> None:
        """End the thread, once the round under way is over."""
        self.stopping.set()
        if self._thread.is_alive():
            self._thread.join()
