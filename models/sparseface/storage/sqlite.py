"""Connections to `gallery.db`, and transactions on it.

It uses SQLite's rollback journal and not its write-ahead log. The gallery is then one file at rest:
it opens in a read-only folder, is replaced by one rename, and has no log that keeps a removed face.
"""

import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import Connection, NullPool, create_engine
from sqlalchemy.exc import DBAPIError

from sparseface.errors import GalleryError, StorageError
from sparseface.storage import unused_space
from sparseface.storage.database import PATIENCE, busy
from sparseface.storage.head import Version, read_version

FILE = "gallery.db"

_LAYOUT = "page_count", "page_size", "freelist_count", "auto_vacuum", "journal_mode"
# A writer locks readers out once it spills its pages into the file, so it holds 64 MiB of them.
_SETTINGS = "foreign_keys = ON", "secure_delete = ON", "synchronous = EXTRA", "cache_spill = 16384"
_SMALL_BYTES = 2**22
_CLOCK_TICK = 2.0  # seconds; some file systems date a file no more finely

# One engine serves every file, since an engine compiles each query anew and keeps the result.
# A pooled connection would go on with a file that a build or a restore has replaced.
_connect = ContextVar[Callable[[], sqlite3.Connection]]("connect")
_ENGINE = create_engine(
    "sqlite://", creator=lambda: _connect.get()(), poolclass=NullPool, hide_parameters=True
)


class Status(NamedTuple):
    """A file's inode, size and times. Until it `is_settled`, a write could leave them all unchanged."""

    marks: tuple[int, ...]
    is_settled: bool


class Sqlite:
    """A `Database` in the SQLite file of a gallery's folder."""

    writes_block_reads = True

    def __init__(
        self, folder: Path, *, create: bool = False, file: str = FILE, patience: float | None = None
    ) -> None:
        self.path, self._mode = folder.absolute() / file, "rwc" if create else "rw"
        self._patience = patience
        self._watch = threading.Lock()
        self._watcher: sqlite3.Connection | None = None
        self._watched: object = None  # the file's status when the watcher was connected
        self._settled: Version | None = None

    def __str__(self) -> str:
        return str(self.path.parent)

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            f"{self.path.as_uri()}?mode={self._mode}",
            timeout=self._patience or PATIENCE,
            isolation_level=None,
            check_same_thread=False,
            uri=True,
        )
        try:
            for setting in _SETTINGS:
                connection.execute(f"PRAGMA {setting}")
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    def _begin(self) -> AbstractContextManager[Connection]:
        _connect.set(self._connect)
        return _ENGINE.begin()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Open a transaction that sees one state of the gallery. A writer waits for it to end."""
        with self._explained("read"), self._begin() as connection:
            connection.exec_driver_sql("BEGIN")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Open a transaction as the only writer. Readers wait while it commits."""
        while True:
            with self._explained("written"):
                inode = self.path.stat().st_ino if self._mode == "rw" else None
                with self._begin() as connection:
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                    # The lock may have been held by a build, to put a new file in this one's place.
                    if inode in {None, self.path.stat().st_ino}:
                        yield connection
                        return

    def scrub(self, on_lock: Callable[[Version], None]) -> None:
        """Drop the stale copies of rows that a B-tree leaves in unused space.

        A file that is small, largely empty or laid out in an unusual way is written anew.
        `on_lock` gets the gallery's version once nobody else can change it.
        """
        with self._explained("rewritten"):
            status = self.path.stat()
        if status.st_size > _SMALL_BYTES:
            unused_space.warm()  # Nobody should wait on the lock for the compiler.
        with self._explained("rewritten"), closing(self._connect()) as connection:
            # In the other order it would keep a read lock while it waits, and no writer could commit.
            connection.execute("BEGIN EXCLUSIVE")
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")  # Keep the lock until the close.
            on_lock(_version(connection))
            pages, size, free, pointer_maps, journal = (
                connection.execute(f"PRAGMA {name}").fetchone()[0] for name in _LAYOUT
            )
            connection.execute("COMMIT")
            is_usual = (pointer_maps, journal) == (0, "delete") and status.st_size > _SMALL_BYTES
            is_same = status.st_ino == self.path.stat().st_ino
            if is_usual and is_same and 4 * free < pages < unused_space.MAX_PAGES:
                unused_space.clear(self.path, pages, size)
            else:
                connection.execute("VACUUM")

    def version(self) -> Version:
        """Return the gallery's current version. This takes microseconds, as every search calls it."""
        with self._explained("read"), self._watch:
            watcher = self._watching(status := self.status())
            if self._settled:
                return self._settled
            version = _version(watcher)
            self._settled = version if status.is_settled else None
            return version

    def ask(self, query: str) -> list[Any]:
        """Run one query of plain SQL, which is far quicker than a transaction."""
        with self._explained("read"), self._watch:
            return self._watching(self.status()).execute(query).fetchall()

    def status(self) -> Status:
        """Return the file's status, without opening it. This may raise OSError."""
        now = self.path.stat()
        marks = now.st_ino, now.st_size, now.st_mtime_ns, now.st_ctime_ns
        return Status(marks, time.time() - now.st_mtime > _CLOCK_TICK)

    def _watching(self, status: Status) -> sqlite3.Connection:
        """Return a connection to the file as it is now."""
        # SQLite's own check for changes is a counter, which a restored backup reuses.
        if self._watcher is None or status.marks != self._watched:
            self._disconnect()
            self._watcher, self._watched = self._connect(), status.marks
        return self._watcher

    def close(self) -> None:
        """Close the connections to the file."""
        with self._watch:
            self._disconnect()

    def _disconnect(self) -> None:
        if self._watcher is not None:
            self._watcher.close()
        self._watcher = self._settled = None

    @contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (DBAPIError, sqlite3.Error, OSError) as error:
            cause = error.orig if isinstance(error, DBAPIError) else error
            name = getattr(cause, "sqlite_errorname", "")
            if name.startswith("SQLITE_BUSY"):
                raise busy(self, self._patience or PATIENCE) from None
            if name.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")) or "no such " in str(cause):
                raise GalleryError(
                    f"{self.path} is damaged, or is not a gallery ({cause}); restore it from "
                    "a backup, or build it again"
                ) from None
            raise StorageError(
                f"{self.path} could not be {verb} ({cause}); check that the disk has room "
                "and that the folder allows it"
            ) from None


def _version(connection: sqlite3.Connection) -> Version:
    return read_version(lambda query: connection.execute(query).fetchall())
