"""Work on many images at once, on the solver's threads."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import TypeVar

from mplasso.threads import Team

Item = TypeVar("Item")
Result = TypeVar("Result")

_RUN = 32


def each(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int | None
) -> list[Result]:
    """`[function(item) for item in items]`."""
    results: dict[int, Result] = {}

    def work(places: Iterator[int]) -> None:
        for place in places:
            results[place] = function(items[place])

    Team(threads).share(work, range(len(items)))
    return [results[place] for place in range(len(items))]


def in_runs(
    function: Callable[[Sequence[Item]], Result], items: Sequence[Item], threads: int | None
) -> list[Result]:
    """Call a function on short runs of the items, enough of them to keep every thread busy."""
    length = max(1, min(_RUN, len(items) // (4 * Team(threads).size)))
    return each(
        function,
        [items[first : first + length] for first in range(0, max(len(items), 1), length)],
        threads,
    )


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """Up to `most` of the items, evenly spaced."""
    count = min(most, len(items))
    return [items[place * len(items) // count] for place in range(count)]


def chunks(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    """The items, `size` at a time."""
    rest = iter(items)
    while chunk := list(islice(rest, size)):
        yield chunk
