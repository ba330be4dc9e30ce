"""The interface between a gallery and the database that holds it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Protocol

from sqlalchemy import Connection

from sparseface.errors import UnavailableError
from sparseface.storage.head import Version

PATIENCE = 60
"""Seconds to wait for another process's write."""

LONG_STATEMENT = {"is_long": True}
"""The execution options of a statement that may take minutes without counting as a stall."""


def busy(where: object, seconds: float = PATIENCE, code: str | None = None) -> UnavailableError:
    """Make the error for a database that stayed locked for this many `seconds`."""
    return UnavailableError(
        f"{where} is busy: another process has had it locked for {seconds:g} s; try again later",
        code,
    )


class Database(Protocol):
    """The interface of SQLite and PostgreSQL galleries. Failures raise sparseface's own errors."""

    writes_block_reads: bool

    def reading(self) -> AbstractContextManager[Connection]:
        """Open a transaction that sees one state. Keep it short, since a writer may wait for it."""

    def writing(self) -> AbstractContextManager[Connection]:
        """Open a transaction as the only writer. At its end, all changes are on disk or none is."""

    def version(self) -> Version:
        """Return the gallery's current version. This must be fast, since every search calls it."""

    def ask(self, query: str) -> list[Any]:
        """Run one query of plain SQL, which is far quicker than a transaction."""

    def scrub(self, on_lock: Callable[[Version], None]) -> None:
        """Clear traces of removed rows where possible. Call `on_lock` if this locks readers out."""

    def close(self) -> None:
        """Close the connections."""
