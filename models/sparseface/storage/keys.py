"""The keys of a folder's galleries: in `keys.db` beside them, or in PostgreSQL's schema `sparseface`.

They are kept apart from the galleries, so that a key leads to its gallery in one query, outlasts
`build --force`, and is in no export. Only a key's SHA-256 is stored.

A role that may not use the schema `sparseface`, because it is another's, makes `sparseface2`, and so on.
"""

import hashlib
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import (
    Boolean,
    Column,
    Connection,
    MetaData,
    Table,
    Text,
    delete,
    insert,
    inspect,
    null,
    select,
)
from sqlalchemy.schema import CreateSchema

from sparseface.errors import GalleryError, StorageError, key_exists
from sparseface.results import Key
from sparseface.runtime.paths import is_file
from sparseface.storage import store
from sparseface.storage.database import Database
from sparseface.storage.sqlite import Sqlite, Status

FILE = "keys.db"

_TABLE = Table(  # Later releases must be able to read it.
    "keys",
    MetaData(),
    Column("id", Text, primary_key=True),
    Column("gallery", Text, nullable=False, index=True),
    Column("digest", Text, nullable=False, unique=True),
    Column("may_write", Boolean, nullable=False),
    Column("created", Text, nullable=False),
    Column("label", Text),  # A table that release 0.3.0 made gains it with the first label.
)
_SCHEMA = "sparseface"
# Each schema of keys, whether this role may use it, and whether it has the table. Its own come first.
_SCHEMAS = f"""
    SELECT nspname, has_schema_privilege(oid, 'USAGE'),
        EXISTS (SELECT FROM pg_class WHERE relnamespace = pg_namespace.oid AND relname = 'keys')
    FROM pg_namespace WHERE nspname ~ '^{_SCHEMA}[0-9]*$'
    ORDER BY pg_get_userbyid(nspowner) <> current_user, nspname
"""


class Grant(NamedTuple):
    """The gallery that a key gives access to, and whether the key may change it."""

    gallery: str
    may_write: bool


def _digest(key: bytes) -> str:
    return hashlib.sha256(key).hexdigest()


def _has_labels(connection: Connection, schema: str | None) -> bool:
    return any(each["name"] == "label" for each in inspect(connection).get_columns("keys", schema))


@dataclass(frozen=True)
class KeyChanges:
    """Changes the keys, within one transaction."""

    connection: Connection
    schema: str | None

    def add(self, key: bytes, grant: Grant, label: str | None) -> str:
        """Store a key, and return its id."""
        if self.connection.scalar(select(_TABLE.c.id).where(_TABLE.c.digest == _digest(key))):
            raise key_exists()
        id, created = secrets.token_hex(6), time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
        row = {"id": id, "digest": _digest(key), "created": created} | grant._asdict()
        if label is not None:
            self._make_room_for_labels()
            row["label"] = label
        self.connection.execute(insert(_TABLE), row)
        return id

    def _make_room_for_labels(self) -> None:
        """Add the column. Servers of an earlier release name their columns, so they go on working."""
        if not _has_labels(self.connection, self.schema):
            table = f"{self.schema}.keys" if self.schema else "keys"
            self.connection.exec_driver_sql(f"ALTER TABLE {table} ADD COLUMN label TEXT")

    def remove(self, gallery: str, id: str | None = None) -> int:
        """Remove one of a gallery's keys, or all of them. Return how many."""
        chosen = delete(_TABLE).where(_TABLE.c.gallery == gallery)
        chosen = chosen if id is None else chosen.where(_TABLE.c.id == id)
        return self.connection.execute(chosen).rowcount


class Keys:
    """The table of keys, which is made by its first change."""

    def __init__(self, folder: Path, url: str | None) -> None:
        self.postgres = None if url is None else store.remote(folder, url, _SCHEMA)
        self._sqlite = Sqlite(folder, create=True, file=FILE)
        self._database: Database = self.postgres or self._sqlite
        self._seen: dict[str, tuple[Status, Grant]] = {}
        self.close = self._database.close
        self._schema: str | None = None  # as it was last found

    def exist(self) -> bool:
        """Whether the table has been made."""
        if self.postgres:
            usable = (row for row in self.postgres.ask(_SCHEMAS) if row[1])
            self._schema, _, has_table = next(usable, (None, False, False))
            return has_table
        try:
            return is_file(self._sqlite.path) and self._sqlite.path.stat().st_size > 0
        except OSError as error:
            raise StorageError(f"{self._sqlite.path} cannot be read: {error.strerror}") from None

    def grant(self, key: bytes) -> Grant | None:
        """Look up a key's gallery and rights. Return None for an unknown key."""
        if self.postgres and not (self._schema or self.exist()):
            return None
        digest, status = _digest(key), self._settled()
        table = f"{self._schema}.keys" if self.postgres else "keys"
        query = f"SELECT gallery, may_write FROM {table} WHERE digest = '{digest}'"
        try:
            rows = self._database.ask(query)
        except (GalleryError, StorageError):
            if self.exist():
                raise
            return None
        grant = Grant(rows[0][0], bool(rows[0][1])) if rows else None
        if grant and status:
            self._seen[digest] = status, grant
        return grant

    def known_grant(self, key: bytes) -> Grant | None:
        """Return `grant`'s cached result if the file is unchanged, or None. This waits for no lock."""
        seen = self._seen.get(_digest(key))
        return seen[1] if seen and seen[0] == self._settled() else None

    def _settled(self) -> Status | None:
        with suppress(OSError):
            if not self.postgres and (status := self._sqlite.status()).is_settled:
                return status
        return None

    def of(self, gallery: str) -> list[Key]:
        """List a gallery's keys, oldest first."""
        if not self.exist():
            return []
        columns = _TABLE.c
        with self._database.reading() as connection:
            connection.execution_options(schema_translate_map={None: self._schema})
            label = columns.label if _has_labels(connection, self._schema) else null()
            query = select(columns.id, columns.may_write, columns.created, label)
            query = query.where(columns.gallery == gallery).order_by(columns.created, columns.id)
            return [Key(*row) for row in connection.execute(query)]

    @contextmanager
    def writing(self) -> Iterator[KeyChanges]:
        """Open the keys as their only writer."""
        with self._database.writing() as connection:
            if schema := self._own(connection) if self.postgres else None:
                connection.execution_options(schema_translate_map={None: schema})
            _TABLE.create(connection, checkfirst=True)
            yield KeyChanges(connection, schema)

    def _own(self, connection: Connection) -> str:
        """Return the schema of this role's keys in PostgreSQL, and make it if there is none."""
        is_usable = {name: may_use for name, may_use, _ in self._database.ask(_SCHEMAS)}
        if not (schema := next(filter(is_usable.get, is_usable), "")):
            names = chain([_SCHEMA], (f"{_SCHEMA}{number}" for number in count(2)))
            schema = next(name for name in names if name not in is_usable)
            connection.execute(CreateSchema(schema))
        return schema
