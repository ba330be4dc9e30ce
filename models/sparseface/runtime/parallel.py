"""Work on many images at once, on the solver's threads."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import TypeVar

from mplasso._internal import Team, cores
from sparseface.runtime import slices

Item = TypeVar("Item")
Result = TypeVar("Result")

LONGEST_RUN = 32


def each(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int | None
) -> list[Result]:
    """Compute `[function(item) for item in items]` on several threads, and within a job in slices."""
    results: dict[int, Result] = {}

    def work(places: Iterator[int]) -> None:
        for place in places:
            results[place] = function(items[place])
            if turn.is_over():
                return

    while left := range(len(results), len(items)):
        with slices.turn(min(Team(threads).size, len(left))) as turn:
            Team(turn.threads).share(work, left)
    return [results[place] for place in range(len(items))]


@cache
def one_to_a_core(work: str) -> threading.Semaphore:
    """Hold this during a kind of work that takes much memory. More at once would be no faster."""
    return threading.Semaphore(cores())


if hasattr(os, "register_at_fork"):  # A forked child has none of the threads that held it.
    os.register_at_fork(after_in_child=one_to_a_core.cache_clear)


def in_runs(
    function: Callable[[Sequence[Item]], Result],
    items: Sequence[Item],
    threads: int | None,
    longest: int = LONGEST_RUN,
) -> list[Result]:
    """Call a function on short runs of the items, enough of them to keep every thread busy."""
    length = max(1, min(longest, len(items) // (4 * Team(threads).size)))
    runs = [items[first : first + length] for first in range(0, max(len(items), 1), length)]
    return each(function, runs, threads)
