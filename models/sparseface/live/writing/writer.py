"""Make a caller's changes, each on condition that this is still the gallery that it was meant for."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sparseface.live.state import Live
from sparseface.live.upkeep.tuning import Tuner
from sparseface.storage.head import Version
from sparseface.storage.records import Records


class _Conditions(threading.local):
    begun: Version | None = None
    check_permission: Callable[[], None] | None = None


class Writer:
    """Opens the transactions of `enroll`, `remove` and the like. Upkeep uses `Live.writing` itself."""

    def __init__(self, live: Live, tuner: Tuner) -> None:
        self._live, self._tuner, self._conditions = live, tuner, _Conditions()

    def version(self) -> Version:
        """Return the gallery's current version."""
        return self._live.snapshot().head.version

    @contextmanager
    def pinned(
        self, begun: Version | None = None, check_permission: Callable[[], None] | None = None
    ) -> Iterator[None]:
        """Tie this thread's changes in the block to the gallery as it was at `begun`, or is now.

        They fail if it has been deleted, built anew or restored since, or if `check_permission`
        raises. Both are checked within each change's transaction. An outer block prevails.
        """
        conditions = self._conditions
        if conditions.begun is not None:
            yield
            return
        conditions.begun, conditions.check_permission = begun or self.version(), check_permission
        try:
            yield
        finally:
            conditions.begun = conditions.check_permission = None

    @contextmanager
    def writing(self) -> Iterator[Records]:
        """Open the transaction of one change. Searches see the change once the block has ended."""
        conditions = self._conditions
        with self.pinned(), self._live.writing() as records:
            assert conditions.begun is not None
            if conditions.check_permission:
                conditions.check_permission()
            records.require_descent(conditions.begun)
            yield records

    def check(self) -> None:
        """Raise if a change would be refused now. It is for tuning, which opens its own transactions."""
        with self.writing():
            pass

    @contextmanager
    def changing(self) -> Iterator[Records]:
        """Do as `writing` does, and then any tuning that the change has made due."""
        with self.writing() as records:
            yield records
        self._tuner.after_change()
