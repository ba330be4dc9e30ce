"""A gallery in a schema of PostgreSQL, where several servers can share it."""

import hashlib
import math
import os
import re
import sqlite3
import threading
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import psycopg
from psycopg import sql
from psycopg.errors import LockNotAvailable
from sqlalchemy import Connection, Executable, delete, func, inspect, select, text
from sqlalchemy.exc import DBAPIError
from sqlalchemy.schema import CreateSchema, DropSchema

from sparseface import checks
from sparseface.errors import (
    ConflictError,
    GalleryError,
    StorageError,
    UnavailableError,
    gallery_exists,
)
from sparseface.storage import migration, schema
from sparseface.storage import postgres_connection as connections
from sparseface.storage.address import Address
from sparseface.storage.database import LONG_STATEMENT, PATIENCE, busy
from sparseface.storage.head import HeadRecord, Version, read_size, read_version
from sparseface.storage.postgres_pool import Pause, Pool, is_stall, unavailable

_PREFIX = "sparseface_"
# A schema with any of the tables counts, so that what is left of a damaged gallery can be deleted.
_GALLERIES = (
    "SELECT nspname, max(obj_description(pg_class.oid, 'pg_class')) FILTER (WHERE relname = 'gallery') "
    "FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace WHERE relkind = 'r' "
    f"AND relname IN {tuple(schema.tables.tables)} {{only}} GROUP BY nspname"
)
_MAY_READ = (
    "AND has_schema_privilege(relnamespace, 'USAGE') "
    "AND has_table_privilege(pg_class.oid, 'SELECT')"
)
_READER = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"
_WRITER = "SET TRANSACTION ISOLATION LEVEL READ COMMITTED"
# Less than PostgreSQL waits to look for a deadlock, so a deletion gives way and no reader fails.
_DROP_SECONDS = 0.25
_MOST_CONNECTIONS = 6  # of one gallery, so that one which is locked leaves the pool to the others


def _name_of(folder: Path) -> str:
    return unicodedata.normalize("NFC", Path(os.path.abspath(folder)).name)  # noqa: PTH100


def schema_of(folder: Path) -> str:
    """Name a gallery's schema after its folder. A name that had to be altered gets a checksum."""
    name = _name_of(folder)
    plain = re.sub(r"[^a-z0-9_]", "_", name.lower())[:40]
    checksum = "" if plain == name else f"_{hashlib.sha256(os.fsencode(name)).hexdigest()[:8]}"
    return f"{_PREFIX}{plain}{checksum}"


class Postgres:
    """A `Database` in PostgreSQL. Writers share an advisory lock, which a lost connection frees.

    A reader waits `patience` seconds for a locked table.
    """

    writes_block_reads = False

    def __init__(
        self, folder: Path, address: Address, schema: str | None, patience: float | None
    ) -> None:
        self._patience = patience or connections.LOCK_SECONDS
        self._address, self._name = address, _name_of(folder)
        self._schema = schema or schema_of(folder)
        self.prefix = f"{self._schema}."
        self._lock_key = int.from_bytes(hashlib.sha256(self._schema.encode()).digest()[:7])
        self._pool, self._places = Pool.join(address, self), threading.Semaphore(_MOST_CONNECTIONS)
        # A locked table pauses this gallery alone, and a silent database pauses them all.
        self._locked = {"read": Pause(self._busy), "written": Pause(self._busy)}

    def _busy(self) -> UnavailableError:
        return busy(self, self._patience, "no_database")

    def __str__(self) -> str:
        return f"{self._schema} at {self._address}"

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Open a read-only transaction on one state of the gallery. No writer waits for it."""
        with self._explained("read"), self._pool.transaction(self._schema) as connection:
            connection.exec_driver_sql(f"{_READER}; {connections.lock_timeout(self._patience)}")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Take the write lock. READ COMMITTED lets statements see what its last holder committed."""
        with self._explained("written"), self._pool.transaction(self._schema) as connection:
            connection.exec_driver_sql(f"{_WRITER}; {connections.WRITER_SETTINGS}")
            if not connection.scalar(select(func.pg_try_advisory_xact_lock(self._lock_key))):
                lock = select(func.pg_advisory_xact_lock(self._lock_key))
                self._in_turns(connection, lock, connections.LOCK_SECONDS)
            yield connection

    def _in_turns(self, connection: Connection, statement: Executable, seconds: float) -> None:
        """Wait for a statement's locks in short turns, so that a stall meanwhile is still noticed."""
        for _ in range(math.ceil(PATIENCE / seconds)):
            try:
                with connection.begin_nested():
                    connection.execute(statement)
                return
            except DBAPIError as error:
                if not isinstance(error.orig, LockNotAvailable):
                    raise
        raise busy(self)

    def version(self) -> Version:
        """Fetch the gallery's version."""
        return read_version(self.ask, self.prefix)

    def ask(self, query: str) -> list[Any]:
        """Run one query of plain SQL, which is far quicker than a transaction."""
        with self._explained("read"):
            return self._pool.ask(query)

    def galleries(self, named: str | None = None, *, of_any_role: bool = False) -> list[str]:
        """List the names of the galleries that this role may read, or only the one that is `named`.

        A schema's name may differ from its gallery's, so the gallery's is stored as a comment on its
        table.
        """
        only = "" if named is None else f"AND nspname = '{schema_of(Path(named))}'"
        only += "" if of_any_role else f" {_MAY_READ}"
        found = {
            where: comment if comment and schema_of(Path(comment)) == where else None
            for where, comment in self.ask(_GALLERIES.format(only=only))
            if where.startswith(_PREFIX)
        }
        names = [name or named or where.removeprefix(_PREFIX) for where, name in found.items()]
        return [name for name in names if named in {None, name}]

    def _table(self, name: str) -> sql.Identifier:
        return sql.Identifier(self._schema, name)

    def scrub(self, on_lock: Callable[[Version], None]) -> None:
        """Do nothing: PostgreSQL's own vacuum clears dead rows."""

    def exists(self) -> bool:
        """Whether the database has this gallery."""
        with self.reading() as connection:
            return self._has_tables(connection)

    def refusal_to_replace(self) -> ConflictError:
        """Make the error for a build that would replace this gallery."""
        if not self.galleries(self._name):
            return ConflictError(
                f"{self} is a gallery of another role; choose another name", "gallery_of_another"
            )
        with suppress(GalleryError, StorageError):
            return gallery_exists(self, read_size(self.ask, self.prefix))
        return gallery_exists(self)

    def _has_tables(self, connection: Connection) -> bool:
        return inspect(connection).has_table("gallery", self._schema)

    def install(self, file: Path, *, force: bool) -> None:
        """Copy in a gallery that was made in SQLite, in one transaction: whole or not at all."""
        with self.writing() as connection, closing(sqlite3.connect(file)) as made:
            if not self._has_tables(connection):
                self._create_tables(connection)
            elif not force:
                raise self.refusal_to_replace()
            else:
                HeadRecord(connection).check_format(self)
                migration.migrate(connection)
                for table in reversed(schema.tables.sorted_tables):
                    connection.execute(delete(table), execution_options=LONG_STATEMENT)
            driver: Any = connection.connection.driver_connection
            driver.patience = connections.LONG_SILENCE_SECONDS
            for table in schema.tables.sorted_tables:
                name = self._table(table.name)
                with driver.cursor().copy(sql.SQL("COPY {} FROM STDIN").format(name)) as copy:
                    for row in made.execute(str(select(table))):
                        copy.write_row(row)
                driver.execute(sql.SQL("ANALYZE {}").format(name))

    def _create_tables(self, connection: Connection) -> None:
        # The role may not be allowed to make a schema, and have been given one.
        if not inspect(connection).has_schema(self._schema):
            connection.execute(CreateSchema(self._schema))
        schema.tables.create_all(connection, checkfirst=False)
        comment = sql.SQL("COMMENT ON TABLE {} IS {}")
        driver: Any = connection.connection.driver_connection
        driver.execute(comment.format(self._table("gallery"), checks.storable(self._name)))
        for table in schema.tables.sorted_tables:
            migration.forbid_samples(connection, table)

    def drop(self) -> None:
        """Drop the gallery's tables, and its schema unless that holds more or is another role's."""
        tables = ", ".join(self.prefix + name for name in schema.tables.tables)
        with self.writing() as connection:
            connection.exec_driver_sql(connections.lock_timeout(_DROP_SECONDS))
            statement = text(f"DROP TABLE IF EXISTS {tables}").execution_options(**LONG_STATEMENT)
            self._in_turns(connection, statement, _DROP_SECONDS)
            with suppress(DBAPIError), connection.begin_nested():
                connection.execute(DropSchema(self._schema))

    def close(self) -> None:
        """Close the connections, unless another gallery uses them."""
        self._pool.leave(self)

    @contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            with self._pool.place(self._places):
                self._pool.pause.check()
                self._locked[verb].check()
                yield
        except (DBAPIError, psycopg.Error) as error:
            cause: Any = error.orig if isinstance(error, DBAPIError) else error
            # Only the first line: the others may quote a row.
            said, state = str(cause).partition("\n")[0], getattr(cause, "sqlstate", None) or "08"
            if state in {"42P01", "3F000", "42703"}:
                raise GalleryError(
                    f"{self} is gone or damaged ({said}); restore it or build it"
                ) from None
            if isinstance(cause, LockNotAvailable):
                # A lock that stops writers, as CREATE INDEX takes, may let readers through.
                self._locked[verb].begin()
                self._locked["written"].begin()
                raise self._busy() from None
            if is_stall(cause):
                self._pool.pause.begin()
            if is_stall(cause) or state.startswith(("08", "57", "53300")):
                raise unavailable(self._address, said) from None
            raise StorageError(f"{self} could not be {verb} ({said})") from None
