"""Read and write the head: the one row of `gallery`, with the revision, settings and calibration."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias, TypeVar
from uuid import uuid4

from sqlalchemy import Connection, Table, bindparam, delete, insert, select, update

from sparseface.errors import ConflictError, GalleryError
from sparseface.storage import migration
from sparseface.storage.schema import FORMAT, gallery, history, metrics, tables

Json: TypeAlias = Mapping[str, Any]

Row = TypeVar("Row")

_STAMP = select(history.c.stamp).where(history.c.revision == bindparam("revision"))

NO_STAMP = 0
"""The stamp of a revision that was made before the gallery had a history."""


class Version(NamedTuple):
    """Identifies one state of one gallery. `stamp` tells apart revisions that a restore has reused."""

    uuid: str
    revision: int
    stamp: int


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


def read_version(ask: Callable[[str], Sequence[Any]], prefix: str = "") -> Version:
    """Fetch a version by plain SQL, which is quicker than a transaction. `ask` returns a query's rows."""
    format, uuid, revision = only_row(ask(f"SELECT format, uuid, revision FROM {prefix}gallery"))
    if not migration.HISTORY_SINCE <= format <= FORMAT:
        return Version(uuid, revision, NO_STAMP)
    stamps = ask(f"SELECT stamp FROM {prefix}history WHERE revision = {revision:d}")
    return Version(uuid, revision, stamps[0][0] if stamps else NO_STAMP)


def read_size(ask: Callable[[str], Sequence[Any]], prefix: str = "") -> tuple[int, int]:
    """Fetch the numbers of subjects and of faces, by plain SQL."""
    subjects, faces = only_row(ask(f"SELECT subjects, faces FROM {prefix}gallery"))
    return subjects, faces


def _check_format(found: int, where: object) -> None:
    if found > FORMAT:
        raise GalleryError(
            f"{where} has format {found}, which is newer than the format {FORMAT} of "
            "this sparseface; upgrade sparseface",
            "newer_format",
        )


@dataclass(frozen=True)
class Head:
    """The row of the table `gallery`, and its revision's stamp. `schema.py` explains the fields."""

    uuid: str
    settings: Json
    format: int = FORMAT
    revision: int = 0
    erased_at: int = 0
    scrubbed_at: int = 0
    last_key: int = 0
    subjects: int = 0
    faces: int = 0
    embedding: Json | None = None
    calibration: Json | None = None
    stamp: int = NO_STAMP

    @property
    def version(self) -> Version:
        """The gallery's version, as `Database.version` returns it."""
        return Version(self.uuid, self.revision, self.stamp)


class HeadRecord:
    """Reads and writes the head in one transaction. The first change raises the revision by one."""

    def __init__(self, connection: Connection) -> None:
        self._execute = connection.execute
        self._connection, self._raised = connection, False
        self._head: Head | None = None

    def create(self, settings: Json) -> None:
        """Make the tables of an empty gallery."""
        tables.create_all(self._connection)
        head = Head(str(uuid4()), settings)
        self._execute(insert(gallery).values({each: getattr(head, each.key) for each in gallery.c}))
        migration.begin_totals(self._connection)

    def check_format(self, where: object) -> None:
        """Refuse a gallery that a later release wrote, whatever its other columns are."""
        for found in self._execute(select(gallery.c.format)).scalars().all():
            _check_format(found, where)

    def descends_from(self, old: Version) -> bool:
        """Whether the gallery came from version `old` by changes alone, with no build or restore."""
        head = self.head
        return head.version == old or (
            head.uuid == old.uuid
            and head.revision > old.revision
            and self._stamp(head.format, old.revision) == old.stamp
        )

    def may_have_lost_faces_since(self, old: Version) -> bool:
        """Whether a face that the gallery had at version `old` may be gone."""
        return self.head.erased_at > old.revision or not self.descends_from(old)

    def _stamp(self, format: int, revision: int) -> int:
        if format < migration.HISTORY_SINCE:
            return NO_STAMP
        return self._execute(_STAMP, {"revision": revision}).scalar() or NO_STAMP

    def require_descent(self, begun: Version) -> None:
        """Raise `ReplacedError` if the gallery has been replaced since version `begun`."""
        if not self.descends_from(begun):
            raise ReplacedError(
                "the gallery was deleted, built anew or restored while this was under way, and the "
                "one that is there now was not changed; try again if it is meant too",
                "gallery_replaced",
            )

    def require_same(self, begun: Head) -> None:
        """Raise if the gallery has been replaced since `begun`, or now holds another kind of face."""
        if self.head.embedding != begun.embedding or not self.descends_from(begun.version):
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
            fields = dict(zip(gallery.c.keys(), row, strict=True))
            self._head = Head(**fields, stamp=self._stamp(row.format, row.revision))
        return self._head

    def set_calibration(self, settings: Json, calibration: Json | None) -> None:
        """Store the settings and calibration from tuning, and delete the previous learned metric."""
        self._set(revision=self.raise_revision(), settings=settings, calibration=calibration)
        self._execute(delete(metrics))

    def set_embedding(self, embedding: Json | None) -> None:
        """Record which network's embeddings are stored, and drop the calibration and learned metric."""
        self._set(revision=self.raise_revision(), embedding=embedding, calibration=None)
        self._execute(delete(metrics))

    def set_scrubbed(self, revision: int) -> None:
        """Note that the file holds no trace of what was removed up to this revision."""
        self._set(scrubbed_at=min(max(revision, self.head.scrubbed_at), self.head.erased_at))

    def _set(self, **columns: Any) -> None:
        self._head = replace(self.head, **columns)
        self._execute(update(gallery).values(**columns))

    def migrate(self) -> None:
        """Bring the gallery up to the present format, as any write must. The revision stays."""
        if self.head.format < FORMAT:
            migration.migrate(self._connection)
            self._head = replace(self.head, format=FORMAT)

    def raise_revision(self) -> int:
        """Note that this transaction changes what searches answer, and return its revision."""
        if not self._raised:
            self._raised = True
            self.migrate()
            revision, stamp = self.head.revision + 1, 1 + secrets.randbits(62)
            self._execute(insert(history), {"revision": revision, "stamp": stamp})
            self._head = replace(self.head, stamp=stamp)
            self._set(revision=revision)
        return self.head.revision

    def _new_keys(self, table: Table, count: int) -> range:
        first, more = self.head.last_key + 1, {table.name: getattr(self.head, table.name) + count}
        self._set(revision=self.raise_revision(), last_key=first + count - 1, **more)
        return range(first, first + count)

    def _erased(self, table: Table, count: int) -> None:
        self._set(
            erased_at=self.raise_revision(), **{table.name: getattr(self.head, table.name) - count}
        )
