"""Let a thread that must never end go on after any error, and log each cause once."""

from collections.abc import Iterator
from contextlib import contextmanager

from sparseface.errors import SparsefaceError
from sparseface.storage.store import log


def cause_of(error: Exception, explained: type[Exception]) -> str:
    """Say what went wrong. Only an `explained` error is quoted, as any other may hold a secret."""
    return str(error) if isinstance(error, explained) else f"{type(error).__name__} was raised"


class Trouble:
    """`consequence` begins each warning. `cause` is that of the latest block, if that failed."""

    def __init__(self, consequence: str) -> None:
        self._consequence, self.cause = consequence, ""

    @contextmanager
    def noted(self, *, may_end: bool = True) -> Iterator[None]:
        """Swallow and log the block's error.

        A block that succeeds ends the trouble, if it `may_end` it.
        """
        try:
            yield
        except Exception as error:
            cause = cause_of(error, SparsefaceError)
            if cause != self.cause:
                log.warning("%s: %s", self._consequence, cause)
            self.cause = cause
        else:
            self.cause = "" if may_end else self.cause
