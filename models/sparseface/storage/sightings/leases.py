"""Which of several replicas watches each camera. No clocks are compared: a holder only counts up."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, insert, select

from sparseface.storage.schema import leases


class Lease(NamedTuple):
    """A row of the table `leases`."""

    watcher: str
    holder: str
    beats: int
    state: dict[str, Any] | None


class LeaseRecords:
    """Reads and writes the leases of one transaction."""

    def __init__(self, connection: Connection) -> None:
        self._execute = connection.execute

    def all(self) -> dict[str, Lease]:
        """Return every lease, by what it is for."""
        return {row.watcher: Lease._make(row) for row in self._execute(select(leases))}

    def save(self, new: Sequence[Lease]) -> None:
        """Add or replace some leases."""
        if new:
            self._execute(
                delete(leases).where(leases.c.watcher.in_([each.watcher for each in new]))
            )
            self._execute(insert(leases), [each._asdict() for each in new])

    def release(self, holder: str) -> None:
        """Give up all of one replica's leases."""
        self._execute(delete(leases).where(leases.c.holder == holder))
