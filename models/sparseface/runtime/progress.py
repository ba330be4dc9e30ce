"""The callbacks by which long work reports its progress, and a search its timings."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with the stage, how much of it is done, and how much there is."""


def silent(stage: str, done: int, total: int) -> None:
    """Ignore a report of progress."""


Stopwatch: TypeAlias = Callable[[str], AbstractContextManager[object]]
"""Called with the name of a stage of a search, and entered for as long as that stage runs."""
