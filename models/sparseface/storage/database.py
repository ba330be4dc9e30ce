"""What a gallery asks of the database that holds it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Protocol

from sqlalchemy import Connection

from sparseface.errors import UnavailableError
from sparseface.storage.head import Version

PATIENCE = 60
"""Seconds to wait for another process's write."""


def busy(where: object) -> UnavailableError:
    """The error for when that has run out."""
    return UnavailableError(
        f"{where} is busy: another process has had it locked for {PATIENCE} s; try again later"
    )


class Database(Protocol):
    """Failures leave it as sparseface's own errors."""

    writes_block_reads: bool

    def reading(self) -> AbstractContextManager[Connection]:
        """See one state of the gallery. Keep it short, since a writer may wait for it to end."""

    def writing(self) -> AbstractContextManager[Connection]:
        """Be the only writer. The changes are on the disk when the block ends, or none is made."""

    def version(self) -> Version:
        """The gallery's version now, quickly: every search asks."""

    def rewrite(self, on_lock: Callable[[Version], None]) -> None:
        """Clear what traces of removed rows it can. `on_lock` is told if it locks readers out."""

    def close(self) -> None:
        """Let go of the connections."""
