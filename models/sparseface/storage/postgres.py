"""A gallery in a schema of PostgreSQL, where several servers can share it."""

import hashlib
import math
import os
import re
import sqlite3
import threading
import time
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import psycopg
from psycopg import sql
from psycopg.errors import ConnectionTimeout, LockNotAvailable
from sqlalchemy import Connection, Integer, create_engine, delete, event, func, inspect, select
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.exc import DBAPIError
from sqlalchemy.schema import CreateSchema

from sparseface.errors import GalleryError, StorageError, UnavailableError, gallery_exists
from sparseface.storage import migration, schema
from sparseface.storage import postgres_connection as connections
from sparseface.storage.address import Address
from sparseface.storage.database import LONG_STATEMENT, PATIENCE, busy
from sparseface.storage.head import HeadRecord, Version, read_version
from sparseface.storage.postgres_connection import StalledError, WatchedConnection

# After a stall, calls fail at once for this long. Those that were queued behind it would otherwise
# each wait for a deadline of their own.
_PAUSE_SECONDS = 1


def schema_of(folder: Path) -> str:
    """Name a gallery's schema after its folder. A name that had to be altered gets a checksum."""
    name = unicodedata.normalize("NFC", Path(os.path.abspath(folder)).name)  # noqa: PTH100
    plain = re.sub(r"[^a-z0-9_]", "_", name.lower())[:40]
    checksum = "" if plain == name else f"_{hashlib.sha256(os.fsencode(name)).hexdigest()[:8]}"
    return f"sparseface_{plain}{checksum}"


class Postgres:
    """A `Database` in PostgreSQL. Writers share an advisory lock, which a lost connection frees."""

    writes_block_reads = False

    def __init__(self, folder: Path, address: Address) -> None:
        self._options = connections.options_of(address)
        self._address, self._schema = address, schema_of(folder)
        self._lock_key = int.from_bytes(hashlib.sha256(self._schema.encode()).digest()[:7])
        self._engine = create_engine(
            "postgresql+psycopg://",
            creator=self._connect,
            pool_pre_ping=True,  # The database may have restarted.
            max_overflow=-1,
            hide_parameters=True,
            execution_options={"schema_translate_map": {None: self._schema}},
        )
        connections.honour_long_statements(self._engine)
        event.listen(self._engine, "handle_error", self._on_error)
        self._watch = threading.Lock()
        self._watcher: WatchedConnection | None = None
        self._paused_until = {"read": 0.0, "written": 0.0}

    def __str__(self) -> str:
        return f"{self._schema} at {self._address}"

    def _connect(self) -> WatchedConnection:
        self._refuse_while_paused("read")
        return WatchedConnection.connect(**self._options)

    def _on_error(self, context: ExceptionContext) -> None:
        """Notice a stall in the pool's ping, which SQLAlchemy answers by connecting again."""
        if isinstance(context.original_exception, StalledError):
            self._pause("read", "written")

    def _pause(self, *verbs: str) -> None:
        self._paused_until |= dict.fromkeys(verbs, time.monotonic() + _PAUSE_SECONDS)

    def _refuse_while_paused(self, verb: str) -> None:
        if time.monotonic() < self._paused_until[verb]:
            raise self._unavailable("it has stalled")

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Open a read-only transaction on one state of the gallery. No writer waits for it."""
        with self._explained("read"), self._engine.begin() as connection:
            connection.exec_driver_sql(
                "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY; "
                + connections.READER_SETTINGS
            )
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Take the write lock. READ COMMITTED lets statements see what its last holder committed."""
        with self._explained("written"), self._engine.begin() as connection:
            connection.exec_driver_sql(
                f"SET TRANSACTION ISOLATION LEVEL READ COMMITTED; {connections.WRITER_SETTINGS}"
            )
            if not connection.scalar(select(func.pg_try_advisory_xact_lock(self._lock_key))):
                self._wait_for_lock(connection)
            yield connection

    def _wait_for_lock(self, connection: Connection) -> None:
        """Wait in short turns, so that a database which stalls meanwhile is still noticed."""
        for _ in range(math.ceil(PATIENCE / connections.LOCK_SECONDS)):
            try:
                with connection.begin_nested():
                    connection.execute(select(func.pg_advisory_xact_lock(self._lock_key)))
                return
            except DBAPIError as error:
                if not isinstance(error.orig, LockNotAvailable):
                    raise
        raise busy(self)

    def version(self) -> Version:
        """Fetch the gallery's version, on a connection kept for the purpose."""
        with self._watch, self._explained("read"):
            if self._watcher is not None:
                try:
                    return self._ask_version(self._watcher)
                except psycopg.OperationalError as error:  # The database may have restarted.
                    if _is_stall(error):
                        raise
            self._stop_watching()
            self._watcher = self._connect()
            self._watcher.autocommit = True
            return self._ask_version(self._watcher)

    def _ask_version(self, connection: WatchedConnection) -> Version:
        def ask(query: str) -> list[Any]:
            cursor = connection.execute(f"{connections.READER_SETTINGS}; {query}")
            cursor.nextset()
            return cursor.fetchall()

        return read_version(ask, self._schema)

    def _table(self, name: str) -> sql.Identifier:
        return sql.Identifier(self._schema, name)

    def scrub(self, on_lock: Callable[[Version], None]) -> None:
        """Do nothing: PostgreSQL's own vacuum clears dead rows."""

    def exists(self) -> bool:
        """Whether the database has this gallery."""
        with self.reading() as connection:
            return self._has_tables(connection)

    def _has_tables(self, connection: Connection) -> bool:
        return inspect(connection).has_table("gallery", self._schema)

    def install(self, file: Path, *, force: bool) -> None:
        """Copy in a gallery that was made in SQLite, in one transaction: whole or not at all."""
        with self.writing() as connection, closing(sqlite3.connect(file)) as made:
            if not self._has_tables(connection):
                self._create_tables(connection)
            elif not force:
                raise gallery_exists(self)
            else:
                HeadRecord(connection).check_format(self)
                migration.migrate(connection)
                for table in reversed(schema.tables.sorted_tables):
                    connection.execute(delete(table), execution_options=LONG_STATEMENT)
            driver: Any = connection.connection.driver_connection
            driver.patience = connections.LONG_SILENCE_SECONDS
            for table in schema.tables.sorted_tables:
                with driver.cursor().copy(
                    sql.SQL("COPY {} FROM STDIN").format(self._table(table.name))
                ) as copy:
                    for row in made.execute(str(select(table))):
                        copy.write_row(row)
                driver.execute(sql.SQL("ANALYZE {}").format(self._table(table.name)))

    def _create_tables(self, connection: Connection) -> None:
        if not inspect(connection).has_schema(self._schema):
            connection.execute(CreateSchema(self._schema))
        schema.tables.create_all(connection, checkfirst=False)
        # The planner's statistics hold samples of a column, which would outlive an erasure.
        for table in schema.tables.sorted_tables:
            unsampled = ", ".join(
                f'ALTER "{column.name}" SET STATISTICS 0'
                for column in table.columns
                if not isinstance(column.type, Integer)
            )
            if unsampled:
                connection.exec_driver_sql(f"ALTER TABLE {self._schema}.{table.name} {unsampled}")

    def close(self) -> None:
        """Close the connections."""
        self._engine.dispose()
        with self._watch:
            self._stop_watching()

    def _stop_watching(self) -> None:
        if self._watcher is not None:
            self._watcher.close()
        self._watcher = None

    @contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        self._refuse_while_paused(verb)
        try:
            yield
        except (DBAPIError, psycopg.Error) as error:
            cause: Any = error.orig if isinstance(error, DBAPIError) else error
            # Only the first line: the others may quote a row.
            said, state = str(cause).partition("\n")[0], getattr(cause, "sqlstate", None) or "08"
            if state in {"42P01", "3F000", "42703"}:
                raise GalleryError(
                    f"{self} is gone or damaged ({said}); restore it or build it"
                ) from None
            if is_stall := _is_stall(cause):
                # A lock that stops writers, as CREATE INDEX takes, may let readers through.
                self._pause(verb if isinstance(cause, LockNotAvailable) else "read", "written")
            if is_stall or state.startswith(("08", "57", "53300")):
                raise self._unavailable(said) from None
            raise StorageError(f"{self} could not be {verb} ({said})") from None

    def _unavailable(self, cause: str) -> UnavailableError:
        return UnavailableError(
            f"the database {self._address} cannot be reached ({cause})", "no_database"
        )


def _is_stall(error: Exception) -> bool:
    """Whether an error came from a deadline, and not from an answer."""
    return isinstance(error, StalledError | ConnectionTimeout | LockNotAvailable)
