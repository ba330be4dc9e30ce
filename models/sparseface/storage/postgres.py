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
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import Connection, Integer, create_engine, delete, func, inspect, select
from sqlalchemy.exc import DBAPIError
from sqlalchemy.schema import CreateSchema

from sparseface.errors import GalleryError, StorageError, UnavailableError, gallery_exists
from sparseface.storage import schema
from sparseface.storage.address import Address, malformed
from sparseface.storage.database import PATIENCE, busy
from sparseface.storage.head import HeadRecord, Version, only_row

# By default TCP waits up to two hours for a machine that has vanished. If it ran the database,
# requests would hang that long; if it held the write lock, so would all other writers.
_IDLE, _INTERVAL, _COUNT, _TIMEOUT = 15, 5, 3, 30_000  # s, s, probes, ms
_OUR_END = {
    "application_name": "sparseface",
    "connect_timeout": 10,
    "keepalives_idle": _IDLE,
    "keepalives_interval": _INTERVAL,
    "keepalives_count": _COUNT,
    "tcp_user_timeout": _TIMEOUT,
}
_ITS_END = {
    "tcp_keepalives_idle": _IDLE,
    "tcp_keepalives_interval": _INTERVAL,
    "tcp_keepalives_count": _COUNT,
    "tcp_user_timeout": _TIMEOUT,
}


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
        try:
            given = conninfo_to_dict(make_conninfo(address.url, password=address.password))
        except (psycopg.Error, UnicodeError):  # These quote what they could not read.
            raise malformed() from None
        self._options: dict[str, Any] = _OUR_END | given | {"client_encoding": "utf8"}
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
        return psycopg.connect(**self._options)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Open a read-only transaction on one state of the gallery. No writer waits for it."""
        with self._explained("read"), self._engine.begin() as connection:
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Take the write lock. READ COMMITTED lets statements see what its last holder committed."""
        with self._explained("written"), self._engine.begin() as connection:
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
            settings = _ITS_END | {"lock_timeout": f"{PATIENCE}s"}
            connection.exec_driver_sql(
                "; ".join(f"SET LOCAL {name} = '{value}'" for name, value in settings.items())
            )
            connection.execute(select(func.pg_advisory_xact_lock(self._lock_key)))
            yield connection

    def version(self) -> Version:
        """Fetch the gallery's version in one round trip, on a connection kept for the purpose."""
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
        uuid, revision = only_row(connection.execute(query).fetchall())
        return uuid, revision

    def _table(self, name: str) -> sql.Identifier:
        return sql.Identifier(self._schema, name)

    def rewrite(self, on_lock: Callable[[Version], None]) -> None:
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
            if state == "55P03":
                raise busy(self) from None
            if state.startswith(("08", "57")):
                raise UnavailableError(
                    f"the database {self._address} cannot be reached ({said})", "no_database"
                ) from None
            raise StorageError(f"{self} could not be {verb} ({said})") from None
