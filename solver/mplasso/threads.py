"""One pool of threads for the whole process, and one way to spread work over it."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from typing import Generic, TypeVar

import numpy as np

from mplasso.machine import cores

Task = TypeVar("Task")


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(cores(), 2), thread_name_prefix="mplasso")


if hasattr(os, "register_at_fork"):  # A forked child has the pool but none of its threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)


class Team:
    """The threads of one call, and the flag that tells their kernels to give up."""

    def __init__(self, threads: int | None = None) -> None:
        self.size = cores() if threads is None else threads
        self.cancelled = np.zeros(1, np.bool_)

    def share(
        self, work: Callable[[Iterator[Task]], None], tasks: Sequence[Task], *, brief: bool = True
    ) -> None:
        """Run `work` on each thread, with an iterator that hands every task to one of them.

        The caller is one of the threads if each task is `brief`. If not it only waits, since Python
        sees Ctrl-C between kernels and never inside one.
        """
        queue, helpers = _Queue(tasks, self), min(self.size, len(tasks)) - brief
        futures: list[Future[None]] = []

        def work_or_cancel() -> None:
            try:
                work(queue)
            except BaseException:
                self.cancelled[0] = True
                raise

        # A cancelled helper stays in the pool's line, where it must not keep the tasks' data alive.
        handed = [work_or_cancel]
        try:
            futures.extend(_pool().submit(_call_each, handed) for _ in range(helpers))
            if brief:
                work(queue)
                # A helper that has not started has nothing left to do, and may be far down the line.
                futures = [future for future in futures if not future.cancel()]
            while futures and wait(futures, timeout=0.1).not_done:  # Windows needs the timeout.
                pass
            for future in futures:
                future.result()
        except BaseException:
            self.cancelled[0] = True
            raise
        finally:
            handed.clear()


def _call_each(functions: list[Callable[[], None]]) -> None:
    for function in functions:
        function()


class _Queue(Generic[Task]):
    def __init__(self, tasks: Sequence[Task], team: Team) -> None:
        self._tasks, self._team, self._lock = iter(tasks), team, threading.Lock()

    def __iter__(self) -> Iterator[Task]:
        return self

    def __next__(self) -> Task:
        if self._team.cancelled[0]:
            raise StopIteration
        with self._lock:
            return next(self._tasks)
