"""A gallery in a schema of PostgreSQL, where several servers can share it."""

import hashlib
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
from sqlalchemy import Connection, create_engine, delete, func, inspect, select
from sqlalchemy.exc import DBAPIError
from sqlalchemy.schema import CreateSchema

from sparseface.errors import ConflictError, GalleryError, StorageError, UnavailableError
from sparseface.storage import schema
from sparseface.storage.address import Address
from sparseface.storage.database import PATIENCE
from sparseface.storage.head import HeadRecord, Version

_CONNECTION = {"connect_timeout": 10, "keepalives_idle": 30, "application_name": "sparseface"}


def schema_of(folder: Path) -> str:
    """Named after the folder. A name that PostgreSQL would quote or cut short gets a checksum."""
    name = unicodedata.normalize("NFC", Path(os.path.abspath(folder)).name)  # noqa: PTH100
    plain = re.sub(r"[^a-z0-9_]", "_", name.lower())[:40]
    checksum = "" if plain == name else f"_{hashlib.sha256(os.fsencode(name)).hexdigest()[:8]}"
    return f"sparseface_{plain}{checksum}"


class Postgres:
    """See `Database`. Writers take turns under an advisory lock, which ends with its connection."""

    writes_block_reads = False

    def __init__(self, folder: Path, address: Address) -> None:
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
        self._watch = threading.Lock()
        self._watcher: psycopg.Connection[Any] | None = None

    def __str__(self) -> str:
        return f"{self._schema} at {self._address}"

    def _connect(self) -> psycopg.Connection[Any]:
        given = psycopg.conninfo.conninfo_to_dict(
            self._address.url, password=self._address.password
        )
        options: dict[str, Any] = _CONNECTION | given | {"client_encoding": "utf8"}
        return psycopg.connect(**options)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """No writer waits for it."""
        with self._explained("read"), self._engine.begin() as connection:
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Each statement must see what the last holder of the lock committed."""
        with self._explained("written"), self._engine.begin() as connection:
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
            connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{PATIENCE}s'")
            connection.execute(select(func.pg_advisory_xact_lock(self._lock_key)))
            yield connection

    def version(self) -> Version:
        """One round trip, on a connection of its own."""
        with self._explained("read"), self._watch:
            with suppress(psycopg.OperationalError):
                if self._watcher is not None:
                    return self._ask_version(self._watcher)
            self._stop_watching()
            self._watcher = self._connect()
            self._watcher.autocommit = True
            return self._ask_version(self._watcher)

    def _ask_version(self, connection: psycopg.Connection[Any]) -> Version:
        query = sql.SQL("SELECT uuid, revision FROM {}").format(self._table("gallery"))
        [(uuid, revision)] = connection.execute(query).fetchall()
        return uuid, revision

    def _table(self, name: str) -> sql.Identifier:
        return sql.Identifier(self._schema, name)

    def rewrite(self, on_lock: Callable[[Version], None]) -> None:
        """Nothing to do: dead rows are for PostgreSQL's own vacuum."""

    def exists(self) -> bool:
        """Whether the database has this gallery."""
        with self.reading() as connection:
            return self._has_tables(connection)

    def _has_tables(self, connection: Connection) -> bool:
        return inspect(connection).has_table("gallery", self._schema)

    def conflict(self) -> ConflictError:
        """The error for a gallery that is there already."""
        return ConflictError(
            f"{self} is a gallery already; add --force to replace it", "gallery_exists"
        )

    def install(self, file: Path, *, force: bool) -> None:
        """Copy in a gallery that was made in SQLite. One transaction, so it is whole or not at all."""
        with self.writing() as connection, closing(sqlite3.connect(file)) as made:
            if not self._has_tables(connection):
                if not inspect(connection).has_schema(self._schema):
                    connection.execute(CreateSchema(self._schema))
                schema.tables.create_all(connection, checkfirst=False)
            elif not force:
                raise self.conflict()
            else:
                HeadRecord(connection).check_format(self)
                for table in reversed(schema.tables.sorted_tables):
                    connection.execute(delete(table))
            driver: Any = connection.connection.driver_connection
            for table in schema.tables.sorted_tables:
                with driver.cursor().copy(
                    sql.SQL("COPY {} FROM STDIN").format(self._table(table.name))
                ) as copy:
                    for row in made.execute(str(select(table))):
                        copy.write_row(row)
                driver.execute(sql.SQL("ANALYZE {}").format(self._table(table.name)))

    def close(self) -> None:
        """Let go of the connections."""
        self._engine.dispose()
        with self._watch:
            self._stop_watching()

    def _stop_watching(self) -> None:
        if self._watcher is not None:
            self._watcher.close()
        self._watcher = None

    @contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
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
            if state.startswith(("08", "57", "55P03")):
                raise UnavailableError(
                    f"the database {self._address} cannot be reached ({said})", "no_database"
                ) from None
            raise StorageError(f"{self} could not be {verb} ({said})") from None
