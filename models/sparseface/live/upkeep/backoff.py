"""Wait longer after each failure of upkeep, so that one which keeps failing costs little."""

import time

from sparseface.errors import SparsefaceError
from sparseface.storage.store import log

_FIRST_SECONDS, _LONGEST_SECONDS = 30, 1800


class Backoff:
    """Says when one piece of upkeep may be tried again. `consequence` begins its warnings."""

    def __init__(self, consequence: str) -> None:
        self._consequence, self._pause, self._due = consequence, 0.0, 0.0

    @property
    def is_due(self) -> bool:
        """Whether the pause after the last failure is over."""
        return time.monotonic() >= self._due

    def succeeded(self) -> None:
        """Forget the earlier failures."""
        self._pause = self._due = 0.0

    def failed(self, error: Exception) -> None:
        """Log a failure of any kind, such as a MemoryError, and begin a pause twice as long."""
        self._pause = min(2 * self._pause or _FIRST_SECONDS, _LONGEST_SECONDS)
        self._due = time.monotonic() + self._pause
        cause = error if isinstance(error, SparsefaceError | OSError) else type(error).__name__
        log.warning(
            "%s, and will be tried again in %d s: %s", self._consequence, self._pause, cause
        )
