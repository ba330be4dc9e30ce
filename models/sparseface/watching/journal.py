"""Write changes to the database in order, on a thread of their own, and hold them while it fails.

So a full disk or a database that is away stops neither a camera nor an announcement.
"""

import threading
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from itertools import islice
from typing import NamedTuple

from sparseface.storage.records import Records
from sparseface.storage.sightings.visits import may_pass
from sparseface.storage.store import log
from sparseface.watching.trouble import Trouble

_MOST_HELD = 2000  # changes; a visit's is about 100 kB, and it has two or three more that are tiny
_AT_ONCE, _PAUSE = 100, 1.0


class Change(NamedTuple):
    """`write` must be safe to repeat, as a lost connection hides whether it was committed."""

    write: Callable[[Records], None]
    then: Callable[[], None] | None = None


class _UnwritableError(Exception):
    """The change with this key can never be written."""

    def __init__(self, key: Hashable) -> None:
        self.key = key


class Journal:
    """`writing` opens a transaction, and `after` is called when one has been committed."""

    def __init__(
        self, writing: Callable[[], AbstractContextManager[Records]], after: Callable[[], object]
    ) -> None:
        self._writing, self._after = writing, after
        self._held, self._changed = dict[Hashable, Change](), threading.Condition()
        self._stopping, self._trouble = (
            threading.Event(),
            Trouble("visits cannot be stored, and wait in memory"),
        )
        self._is_losing = False
        self._thread = threading.Thread(target=self._run, name="sparseface-journal", daemon=True)
        self._thread.start()

    def __len__(self) -> int:
        return len(self._held)

    def keys_held(self) -> set[Hashable]:
        """Return the keys of the changes that have yet to be committed."""
        with self._changed:
            return set(self._held)

    def add(self, key: Hashable, change: Change) -> None:
        """Queue a change. It takes the place of any with the same key that still waits."""
        with self._changed:
            self._held[key] = change
            if len(self._held) > _MOST_HELD:
                del self._held[next(iter(self._held))]
                if not self._is_losing:
                    log.warning("too many visits wait to be stored, so the oldest are being lost")
                self._is_losing = True
            self._changed.notify()

    def close(self, patience: float) -> None:
        """Write what waits, if that can be done within some seconds."""
        with self._changed:
            self._stopping.set()
            self._changed.notify()
        self._thread.join(patience)
        if self._held:
            log.warning("%d changes to visits could not be stored, and are lost", len(self._held))

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._held or self._stopping.is_set())
                if not (batch := dict(islice(self._held.items(), _AT_ONCE))):
                    return
            with self._trouble.noted():
                self._write(batch)
            if self._trouble.cause and self._stopping.wait(_PAUSE):
                return

    def _write(self, batch: dict[Hashable, Change]) -> None:
        try:
            with self._writing() as records:
                for key, change in batch.items():
                    _apply(key, change, records)
        except _UnwritableError as error:  # It must not hold up the others, which are tried again.
            cause = type(error.__cause__).__name__
            log.warning("a change to a visit cannot be stored, and is lost: %s was raised", cause)
            self._let_go({error.key: batch[error.key]})
            return
        self._let_go(batch)
        if self._trouble.cause:
            log.warning("visits are stored again")
        self._is_losing = False
        try:
            self._after()
        finally:
            for change in batch.values():
                if change.then:
                    change.then()

    def _let_go(self, done: dict[Hashable, Change]) -> None:
        with self._changed:
            self._held = {
                key: each for key, each in self._held.items() if done.get(key) is not each
            }


def _apply(key: Hashable, change: Change, records: Records) -> None:
    try:
        change.write(records)
    except Exception as error:
        if may_pass(error):
            raise
        raise _UnwritableError(key) from error
