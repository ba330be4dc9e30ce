"""Wait for work on threads that several requests share, and repeat chores in the background."""

import asyncio
import logging
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, TypeVar

from sparseface import SparsefaceError
from sparseface_service.settings import Settings

Result = TypeVar("Result")

log = logging.getLogger("sparseface")

_SPARE_THREADS = 64  # for loading, probes, and jobs whose requests have ended
_LONGEST_REST = 60  # seconds


def request_threads(settings: Settings) -> ThreadPoolExecutor:
    """Make a pool in which no request waits for a thread. The threads wait for their turns instead."""
    return ThreadPoolExecutor(settings.max_queued_requests + _SPARE_THREADS, "sparseface")


class Watching:
    """Callers share work that is still running, so that none piles up behind a stalled database."""

    def __init__(self, threads: Executor) -> None:
        self._threads, self._running = threads, dict[object, Future[Any]]()

    async def run(self, work: Callable[..., Result], *given: object) -> Result:
        """Start the work unless it is running, and wait for it."""
        if work not in self._running or self._running[work].done():
            self._running[work] = self._threads.submit(work, *given)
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
        rest = 1
        while not self.stopping.wait(rest):
            try:
                self._work()
                rest = 1
            except SparsefaceError:  # The database is down; requests report that.
                pass
            except Exception as error:
                rest = min(2 * rest, _LONGEST_REST)
                log.warning(
                    "a chore failed with %s; it is next tried in %d s", type(error).__name__, rest
                )

    def stop(self) -> None:
        """End the thread, once the round under way is over."""
        self.stopping.set()
        if self._thread.is_alive():
            self._thread.join()
