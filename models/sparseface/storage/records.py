"""Every query on a gallery's tables."""

import secrets
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any
from uuid import UUID, uuid4

from sqlalchemy import Connection, Row, bindparam, delete, func, insert, select, update

from sparseface.calibration import Calibration
from sparseface.checks import folded
from sparseface.errors import ConflictError, GalleryError, no_such_face, no_such_subject
from sparseface.features.recipe import Recipe
from sparseface.images.crops import Packed
from sparseface.results import Box, Expected, Face, Subject
from sparseface.storage.database import Version
from sparseface.storage.schema import FORMAT, crops, faces, gallery, subjects, tables
from sparseface.tuning import Model, Settings

_SAME_PICTURE = select(faces.c.id).where(
    faces.c.subject == bindparam("subject"), faces.c.digest == bindparam("digest")
)


@dataclass(frozen=True)
class Head:
    """The one row of `gallery`."""

    uuid: str
    revision: int
    erased_at: int
    scrubbed_at: int
    settings: Settings
    model: Model | None

    @property
    def version(self) -> Version:
        """As `Database.version` gives it."""
        return self.uuid, self.revision


class Records:
    """The tables, within one transaction. The first change in it raises the revision by one."""

    def __init__(self, connection: Connection) -> None:
        self._execute = connection.execute
        self._connection, self._raised = connection, False
        self._head: Head | None = None

    def create(self, settings: Settings) -> None:
        """Make the tables of an empty gallery."""
        tables.create_all(self._connection)
        counters = {"revision": 0, "erased_at": 0, "scrubbed_at": 0}
        self._execute(
            insert(gallery).values(
                format=FORMAT, uuid=str(uuid4()), settings=asdict(settings), **counters
            )
        )

    def check_format(self, where: object) -> None:
        """Refuse a gallery that a later release wrote."""
        found = self._execute(select(gallery.c.format)).scalar()
        if found != FORMAT:
            raise GalleryError(
                f"{where} has format {found}, which is newer than the format {FORMAT} of "
                "this sparseface; upgrade sparseface",
                "newer_format",
            )

    @property
    def head(self) -> Head:
        """With this transaction's changes."""
        if self._head is None:
            row = self._execute(select(gallery)).one()
            settings = Settings(
                **row.settings | {"size": row.settings["size"] and tuple(row.settings["size"])}
            )
            model = row.model and _model(row.model)
            self._head = Head(
                row.uuid, row.revision, row.erased_at, row.scrubbed_at, settings, model
            )
        return self._head

    def _set(self, **columns: int) -> None:
        self._head = replace(self.head, **columns)  # type: ignore[arg-type]
        self._execute(update(gallery).values(**columns))

    def _change(self) -> int:
        if not self._raised:
            self._raised = True
            self._set(revision=self.head.revision + 1)
        return self.head.revision

    def set_model(self, settings: Settings, model: Model | None) -> None:
        """Store the outcome of tuning."""
        self._change()
        self._head = replace(self.head, settings=settings, model=model)
        self._execute(
            update(gallery).values(settings=asdict(settings), model=model and asdict(model))
        )

    def set_scrubbed(self, revision: int) -> None:
        """Note that the file holds no trace of what was removed up to this revision."""
        self._set(scrubbed_at=min(max(revision, self.head.scrubbed_at), self.head.erased_at))

    def subject_key(self, name: str, *, create: bool = False) -> int:
        """Find a subject, or make it."""
        key: int | None = self._execute(
            select(subjects.c.key).where(subjects.c.name == name)
        ).scalar()
        if key is None and not create:
            raise no_such_subject(name)
        if key is None:
            new = insert(subjects).values(
                name=name, folded=folded(name), metadata={}, revision=self._change()
            )
            key = self._execute(new.returning(subjects.c.key)).scalar_one()
        return key

    def add_face(
        self, subject: int, name: str, box: Box | None, crop: Packed, id: str | None = None
    ) -> tuple[str, bool]:
        """The face's id, and whether it is new. `id` is used if it is free."""
        if known := self._execute(
            _SAME_PICTURE, {"subject": subject, "digest": crop.digest}
        ).scalar():
            return known, False
        self._change()
        if id is None or self._execute(select(faces.c.key).where(faces.c.id == id)).first():
            id = _new_id()
        row = {
            "id": id,
            "subject": subject,
            "name": name,
            "box": box and asdict(box),
            "digest": crop.digest,
        }
        key = self._execute(insert(faces).returning(faces.c.key), row).scalar_one()
        self._execute(insert(crops), {"face": key, "png": crop.png})
        return id, True

    def update_subject(self, key: int, name: str | None, metadata: dict[str, Any] | None) -> None:
        """Rename a subject, or replace its metadata, or both."""
        this = update(subjects).where(subjects.c.key == key)
        if name is not None:
            if self._execute(
                select(subjects.c.key).where(subjects.c.name == name, subjects.c.key != key)
            ).first():
                raise ConflictError(
                    f"there is a subject {name!r} already; choose another name", "subject_exists"
                )
            self._execute(this.values(name=name, folded=folded(name), revision=self._change()))
        if metadata is not None:
            self._change()
            self._execute(this.values(metadata=metadata))

    def remove_subject(self, key: int) -> None:
        """With its faces."""
        self._execute(delete(subjects).where(subjects.c.key == key))
        self._set(erased_at=self._change())

    def remove_face(self, id: str) -> None:
        """Its subject stays, even with no face left."""
        self._execute(delete(faces).where(faces.c.key == self._face_key(id)))
        self._set(erased_at=self._change())

    def _face_key(self, id: str) -> int:
        key: int | None = self._execute(select(faces.c.key).where(faces.c.id == id)).scalar()
        if key is None:
            raise no_such_face(id)
        return key

    def counts(self) -> tuple[int, int]:
        """Of subjects, and of faces."""
        first, second = (
            self._execute(select(func.count()).select_from(table)).scalar_one()
            for table in (subjects, faces)
        )
        return first, second

    def list_subjects(
        self, after: str | None = None, limit: int | None = None, key: int | None = None
    ) -> list[Subject]:
        """By name."""
        count = select(func.count()).where(faces.c.subject == subjects.c.key).scalar_subquery()
        query = (
            select(subjects.c.name, count, subjects.c["metadata"])
            .order_by(subjects.c.name)
            .limit(limit)
        )
        if after is not None:
            query = query.where(subjects.c.name > after)
        if key is not None:
            query = query.where(subjects.c.key == key)
        return [Subject(*row) for row in self._execute(query)]

    def search_subjects(
        self, text: str, after: str | None, limit: int
    ) -> list[tuple[str, int, str | None]]:
        """The name, the number of faces and the first face of each subject with this in its name."""
        own = faces.c.subject == subjects.c.key
        count, first = (
            select(summary).where(own).scalar_subquery()
            for summary in (func.count(), func.min(faces.c.id))
        )
        query = select(subjects.c.name, count, first).where(
            subjects.c.folded.contains(folded(text), autoescape=True),
            subjects.c.name > (after or ""),
        )
        return [tuple(row) for row in self._execute(query.order_by(subjects.c.name).limit(limit))]

    def list_faces(
        self, subject: int | None = None, after: str | None = None, limit: int | None = None
    ) -> list[Face]:
        """By id, which is by the time of enrolment."""
        query = select(faces.c.id, subjects.c.name, faces.c.name).select_from(faces.join(subjects))
        if subject is not None:
            query = query.where(faces.c.subject == subject)
        if after is not None:
            query = query.where(faces.c.id > after)
        return [Face(*row) for row in self._execute(query.order_by(faces.c.id).limit(limit))]

    def crop(self, id: str) -> bytes:
        """One face's PNG."""
        key = self._face_key(id)
        return self.crops([key])[key]

    def crops(self, keys: Sequence[int]) -> dict[int, bytes]:
        """The PNGs of those of these faces that are still there."""
        rows = self._execute(select(crops).where(crops.c.face.in_(keys)))
        return {row.face: row.png for row in rows}

    def names_since(self, revision: int) -> dict[int, str]:
        """The subjects that were made or renamed after a revision."""
        rows = self._execute(
            select(subjects.c.key, subjects.c.name).where(subjects.c.revision > revision)
        )
        return {row.key: row.name for row in rows}

    def faces_after(self, key: int) -> Sequence[Row[int, int, str]]:
        """The key, subject and id of each face enrolled after this one."""
        return self._execute(
            select(faces.c.key, faces.c.subject, faces.c.id)
            .where(faces.c.key > key)
            .order_by(faces.c.key)
        ).all()


def _model(stored: dict[str, Any]) -> Model:
    calibration = Calibration(
        **stored["calibration"] | {"expected": Expected(**stored["calibration"]["expected"])}
    )
    recipe = Recipe(**stored["recipe"])
    return Model(recipe, calibration, stored["chosen"], stored["faces"], stored["subjects"])


def _new_id() -> str:
    """A version 7 UUID: the time, to a fraction of a millisecond, then random bits."""
    milliseconds, nanoseconds = divmod(time.time_ns(), 10**6)
    clock = milliseconds << 16 | 0x7000 | nanoseconds * 4096 // 10**6
    return str(UUID(int=clock << 64 | 1 << 63 | secrets.randbits(62)))
