"""Work on many images at once, on the solver's threads."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import Context, copy_context
from functools import cache, partial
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
            Team(turn.threads).share(partial(_in_copy_of, copy_context(), work), left)
    return [results[place] for place in range(len(items))]


def _in_copy_of(context: Context, work: Callable[[Item], None], places: Item) -> None:
    context.copy().run(work, places)


@contextmanager
def one_to_a_core(work: str) -> Iterator[None]:
    """Enclose a kind of work that takes much memory. More of it at once would be no faster.

    The turn is taken first, so that no thread holds a place while it waits for one. People have
    places of their own, and so never wait for a batch's large photo.
    """
    with slices.turn(1), _places(work, slices.is_for_a_person()):
        yield


@cache
def _places(work: str, is_for_a_person: bool) -> threading.Semaphore:
    return threading.Semaphore(cores())


if hasattr(os, "register_at_fork"):  # A forked child has none of the threads that held it.
    os.register_at_fork(after_in_child=_places.cache_clear)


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
