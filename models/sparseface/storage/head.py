"""Read and write the head: the one row of `gallery`, with the revision, settings and model."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, TypeAlias, TypeVar
from uuid import uuid4

from sqlalchemy import Connection, Table, insert, select, update

from sparseface.errors import ConflictError, GalleryError
from sparseface.storage.schema import FORMAT, gallery, tables

Json: TypeAlias = Mapping[str, Any]
Version: TypeAlias = tuple[str, int]
"""A gallery's UUID and its revision."""

Row = TypeVar("Row")


class ReplacedError(ConflictError):
    """The gallery was replaced between two transactions of one task, so its keys mean other faces."""


def only_row(rows: Sequence[Row]) -> Row:
    """Return the single row of the table `gallery`. Any other count means that it is damaged."""
    if len(rows) != 1:
        raise GalleryError(
            f"the gallery is damaged, or is being restored: its table `gallery` has {len(rows)} "
            "rows instead of one; restore it from a backup"
        )
    return rows[0]


def _check_format(found: int, where: object) -> None:
    if found != FORMAT:
        raise GalleryError(
            f"{where} has format {found}, which is newer than the format {FORMAT} of "
            "this sparseface; upgrade sparseface",
            "newer_format",
        )


@dataclass(frozen=True)
class Head:
    """The row of the table `gallery`. `schema.py` explains the fields."""

    uuid: str
    revision: int
    erased_at: int
    scrubbed_at: int
    last_key: int
    subjects: int
    faces: int
    settings: Json
    embedding: Json | None
    model: Json | None

    @property
    def version(self) -> Version:
        """The gallery's UUID and revision, as `Database.version` returns them."""
        return self.uuid, self.revision


class HeadRecord:
    """Reads and writes the head in one transaction. The first change raises the revision by one."""

    def __init__(self, connection: Connection) -> None:
        self._execute = connection.execute
        self._connection, self._raised = connection, False
        self._head: Head | None = None

    def create(self, settings: Json) -> None:
        """Make the tables of an empty gallery."""
        tables.create_all(self._connection)
        head = Head(str(uuid4()), 0, 0, 0, 0, 0, 0, settings, None, None)
        self._execute(insert(gallery).values(format=FORMAT, **asdict(head)))

    def check_format(self, where: object) -> None:
        """Refuse a gallery that a later release wrote, whatever its other columns are."""
        for found in self._execute(select(gallery.c.format)).scalars().all():
            _check_format(found, where)

    def require_same(self, begun: Head) -> None:
        """Raise if the gallery has been replaced since `begun`, or now holds another kind of face."""
        if (self.head.uuid, self.head.embedding) != (begun.uuid, begun.embedding):
            raise ReplacedError(
                "the gallery was replaced, or given other features, while this was under way; "
                "try again",
                "gallery_replaced",
            )

    @property
    def head(self) -> Head:
        """The gallery's head, including this transaction's changes."""
        if self._head is None:
            row = only_row(self._execute(select(gallery)).all())
            _check_format(row.format, "the gallery")  # It may have been upgraded while open.
            self._head = Head(*(getattr(row, column.name) for column in fields(Head)))
        return self._head

    def set_model(self, settings: Json, model: Json | None) -> None:
        """Store the outcome of tuning."""
        self._set(revision=self._change(), settings=settings, model=model)

    def set_embedding(self, embedding: Json | None) -> None:
        """Record which embedding the gallery now holds, and drop the model, which no longer fits."""
        self._set(revision=self._change(), embedding=embedding, model=None)

    def set_scrubbed(self, revision: int) -> None:
        """Note that the file holds no trace of what was removed up to this revision."""
        self._set(scrubbed_at=min(max(revision, self.head.scrubbed_at), self.head.erased_at))

    def _set(self, **columns: Any) -> None:
        self._head = replace(self.head, **columns)
        self._execute(update(gallery).values(**columns))

    def _change(self) -> int:
        if not self._raised:
            self._raised = True
            self._set(revision=self.head.revision + 1)
        return self.head.revision

    def _new_keys(self, table: Table, count: int) -> range:
        first, more = self.head.last_key + 1, {table.name: getattr(self.head, table.name) + count}
        self._set(revision=self._change(), last_key=first + count - 1, **more)
        return range(first, first + count)

    def _erased(self, table: Table, count: int) -> None:
        self._set(erased_at=self._change(), **{table.name: getattr(self.head, table.name) - count})
