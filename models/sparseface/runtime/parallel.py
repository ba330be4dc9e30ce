"""Work on many images at once, on the solver's threads."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import TypeVar

from mplasso._internal import Team, cores

Item = TypeVar("Item")
Result = TypeVar("Result")

_LONGEST_RUN = 32


def each(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int | None
) -> list[Result]:
    """Compute `[function(item) for item in items]` on several threads."""
    results: dict[int, Result] = {}

    def work(places: Iterator[int]) -> None:
        for place in places:
            results[place] = function(items[place])

    Team(threads).share(work, range(len(items)))
    return [results[place] for place in range(len(items))]


@cache
def one_to_a_core(work: str) -> threading.Semaphore:
    """Hold this during a kind of work that takes much memory. More at once would be no faster."""
    return threading.Semaphore(cores())


if hasattr(os, "register_at_fork"):  # A forked child has none of the threads that held it.
    os.register_at_fork(after_in_child=one_to_a_core.cache_clear)


def in_runs(
    function: Callable[[Sequence[Item]], Result], items: Sequence[Item], threads: int | None
) -> list[Result]:
    """Call a function on short runs of the items, enough of them to keep every thread busy."""
    length = max(1, min(_LONGEST_RUN, len(items) // (4 * Team(threads).size)))
    runs = [items[first : first + length] for first in range(0, max(len(items), 1), length)]
    return each(function, runs, threads)
