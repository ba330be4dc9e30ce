"""Every query on a gallery's subjects and faces."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Table, Text, bindparam, delete, func, insert, literal, select, true, update
from sqlalchemy.sql import ColumnElement

from sparseface.checks import PLAIN_LETTERS, folded, plain
from sparseface.errors import ConflictError, NotFoundError, no_such_face, no_such_subject
from sparseface.results import Box, Face, Subject
from sparseface.runtime import Array
from sparseface.runtime.sequences import chunks
from sparseface.storage.database import LONG_STATEMENT
from sparseface.storage.head import HeadRecord
from sparseface.storage.ids import new_id, time_of
from sparseface.storage.schema import crops, faces, metrics, removals, subjects, vectors
from sparseface.storage.sightings import (
    ExportPages,
    FileRecords,
    LeaseRecords,
    SightingLists,
    SightingRecords,
    Verdicts,
    VisitRecords,
)

FACE = np.dtype([("key", "<i8"), ("subject", "<i8"), ("id", "S36")])
"""The record that a gallery keeps in memory for each face: its key, its subject's key and its id."""

_PAGE, _IDS_AT_ONCE = 50_000, 900
_SAME_PICTURE = select(faces.c.id).where(
    faces.c.subject == bindparam("subject"), faces.c.digest == bindparam("digest")
)
_FACE_COUNT = select(func.count()).where(faces.c.subject == subjects.c.key).scalar_subquery()
_SUBJECTS = select(subjects.c.name, _FACE_COUNT, subjects.c["metadata"])
_FACES = select(faces.c.id, subjects.c.name, faces.c.name).select_from(faces.join(subjects))
_PLAIN_NAME = reduce(
    lambda name, pair: func.replace(name, *pair, type_=Text),
    PLAIN_LETTERS.items(),
    subjects.c.folded.expression,
)


def places_of(known: Array, keys: Array) -> Array:
    """Return the positions of `keys` in `FACE` records sorted by key. Missing keys are skipped."""
    # Bisecting reads a few records, where NumPy would first copy the keys out of all of them.
    column = known["key"]
    places = np.array([bisect_left(column, key) for key in keys.tolist()], np.int64)
    return np.asarray(places[column[places.clip(max=len(known) - 1)] == keys])


class FaceRow(NamedTuple):
    """A face ready to be stored. `id` is set if it keeps its id from another gallery."""

    name: str
    box: Box | None
    digest: bytes
    png: bytes | None
    vector: bytes | None
    id: str | None = None


class Records(HeadRecord):
    """Reads and writes a gallery's subjects and faces, within one transaction."""

    @cached_property
    def sightings(self) -> SightingRecords:
        """Adds and forgets sightings, in the same transaction."""
        return SightingRecords(self._connection, self)

    @property
    def verdicts(self) -> Verdicts:
        """Reads and writes who each sighting is."""
        return Verdicts(self._connection, self, self.sightings)

    @property
    def files(self) -> FileRecords:
        """Reads and writes which files have been scanned."""
        return FileRecords(self._connection, self.sightings)

    @property
    def lists(self) -> SightingLists:
        """Lists sightings, strangers and photos."""
        return SightingLists(self._connection, self.sightings)

    @property
    def visits(self) -> VisitRecords:
        """Reads and writes visits and their events."""
        return VisitRecords(self._connection, self.sightings)

    @property
    def leases(self) -> LeaseRecords:
        """Reads and writes which replica watches each camera."""
        return LeaseRecords(self._connection)

    @property
    def pages(self) -> ExportPages:
        """Reads and adds the pages of sightings that an export has."""
        return ExportPages(self._connection, self.sightings)

    def find_subject(self, name: str) -> int | None:
        """Return the key of the subject with this name, or None."""
        return self._execute(select(subjects.c.key).where(subjects.c.name == name)).scalar()

    def subject_key(self, name: str) -> int:
        """Return the key of the subject with this name, or raise NotFoundError."""
        if (key := self.find_subject(name)) is None:
            raise no_such_subject(name)
        return key

    def find_or_add_subject(self, name: str) -> int:
        """Return the key of the subject with this name, who is made if there is none."""
        return self.find_subject(name) or self.add_subjects({name: {}})[name]

    def spelling_of(self, name: str) -> str | None:
        """Return the subject that a name means, whatever its case, accents and separators, or None."""
        if self.find_subject(name):
            return name
        words = plain(name).split()
        found = self.list_subjects(None, None, None, max(words, key=len)) if words else []
        return next((each.name for each in found if plain(each.name).split() == words), None)

    def add_subjects(self, metadata: Mapping[str, dict[str, Any]]) -> dict[str, int]:
        """Add subjects with their metadata, and return their keys. The names must not be taken."""
        if not metadata:
            return {}
        keys = dict(zip(metadata, self._new_keys(subjects, len(metadata)), strict=True))
        revision = self.raise_revision()
        rows = [
            {"key": key, "name": name, "folded": folded(name), "metadata": metadata[name]}
            for name, key in keys.items()
        ]
        self._execute(insert(subjects).values(revision=revision), rows)
        return keys

    def require_free(self, name: str, but_for: int | None = None) -> None:
        """Refuse a name that another subject has."""
        if self.find_subject(name) not in {None, but_for}:
            raise ConflictError(
                f"there is a subject {name!r} already; choose another name", "subject_exists"
            )

    def update_subject(self, key: int, name: str | None, metadata: dict[str, Any] | None) -> None:
        """Rename a subject, or replace its metadata, or both."""
        this = update(subjects).where(subjects.c.key == key)
        if name is not None:
            self.require_free(name, but_for=key)
            self._execute(
                this.values(name=name, folded=folded(name), revision=self.raise_revision())
            )
        if metadata is not None:
            self.raise_revision()
            self._execute(this.values(metadata=metadata))

    def merge_subject(self, key: int, into: int) -> None:
        """Move to `into` the faces and metadata keys that it lacks, then remove the subject `key`."""
        self.update_subject(into, None, self.subject(key).metadata | self.subject(into).metadata)
        other = faces.alias()
        known = select(other.c.digest).where(other.c.subject == into)
        moving = update(faces).where(faces.c.subject == key, faces.c.digest.not_in(known))
        self._execute(moving.values(subject=into))
        self.verdicts.merge(key, into)
        self.remove_subjects(key)
        self._execute(update(removals).where(removals.c.key == key).values(heir=into))

    def remove_subjects(self, key: int | None) -> int:
        """Remove a subject, or all if `key` is None, with faces and sightings. Return how many."""
        self.verdicts.forget_subject(key)
        self._remove(faces, true() if key is None else faces.c.subject == key)
        return self._remove(subjects, true() if key is None else subjects.c.key == key)

    def remove_if_bare(self, key: int) -> None:
        """Remove a subject that has no face, no metadata and no confirmed sighting."""
        subject = self.subject(key)
        if not (subject.faces or subject.metadata or self.verdicts.is_confirmed(key)):
            self.remove_subjects(key)

    def same_picture(self, subject: int, digest: bytes) -> str | None:
        """Return the id of the subject's face with this digest, or None."""
        return self._execute(_SAME_PICTURE, {"subject": subject, "digest": digest}).scalar()

    def holders(self, digests: Sequence[bytes]) -> dict[bytes, str]:
        """Return, by digest, the name of a subject that has each of these pictures, if any has."""
        query = select(faces.c.digest, subjects.c.name).select_from(faces.join(subjects))
        return dict(self._execute(query.where(faces.c.digest.in_(digests))).all())

    def add_faces(self, new: Sequence[tuple[int, FaceRow]]) -> list[str]:
        """Store faces, each for a subject that does not have it yet, and return their ids."""
        if not new:
            return []
        keys, ids = self._new_keys(faces, len(new)), [face.id or new_id() for _, face in new]
        rows = [
            {"key": key, "id": id, "subject": subject, "name": face.name, "digest": face.digest}
            | {"box": face.box and asdict(face.box)}
            for key, id, (subject, face) in zip(keys, ids, new, strict=True)
        ]
        self._execute(insert(faces), rows)
        self._put(crops, {key: face.png for key, (_, face) in zip(keys, new, strict=True)})
        self._put(vectors, {key: face.vector for key, (_, face) in zip(keys, new, strict=True)})
        return ids

    def replace_vectors(self, contents: Mapping[int, bytes]) -> None:
        """Replace all stored vectors with these, which are given by their faces' keys."""
        self._execute(delete(vectors), execution_options=LONG_STATEMENT)
        self._put(vectors, contents)

    def _put(self, table: Table, contents: Mapping[int, bytes | None]) -> None:
        if rows := [{"face": key, "content": each} for key, each in contents.items() if each]:
            self._execute(insert(table), rows)

    def move_face(self, id: str, subject: str) -> None:
        """Give a face to a subject, new or not, in place of any copy that it has.

        The face is stored anew under its id, so that snapshots and caches need only follow removals.
        """
        key = self._face_key(id)
        old = self._execute(select(faces).where(faces.c.key == key)).one()
        heir = self.find_or_add_subject(subject)
        if heir == old.subject:
            return
        self.verdicts.follow_face(id, heir)
        png, vector = (self.contents(table, [key]).get(key) for table in (crops, vectors))
        self._remove(faces, faces.c.id.in_([id, self.same_picture(heir, old.digest) or id]))
        self.add_faces(
            [(heir, FaceRow(old.name, old.box and Box(**old.box), old.digest, png, vector, id))]
        )

    def remove_face(self, id: str) -> None:
        """Remove one face. Its subject stays, even with no face left."""
        self._remove(faces, faces.c.key == self._face_key(id))

    def remove_listed(self, ids: Sequence[str]) -> list[Face]:
        """Remove those of these faces that exist, and return them."""
        removed = list[Face]()
        for page in chunks(ids, _IDS_AT_ONCE):
            listed = _FACES.where(faces.c.id.in_(page)).order_by(faces.c.id)
            removed += (_face(*row) for row in self._execute(listed))
            self._remove(faces, faces.c.id.in_(page))
        return removed

    def _remove(self, table: Table, chosen: ColumnElement[bool]) -> int:
        if self._execute(select(table.c.key).where(chosen).limit(1)).first() is None:
            return 0
        gone = select(table.c.key, literal(self.raise_revision())).where(chosen)
        # Removing everything takes as long as the gallery is large.
        options = LONG_STATEMENT if chosen is true() else {}
        execute = partial(self._execute, execution_options=options)
        execute(insert(removals).from_select(["key", "revision"], gone))
        count = execute(delete(table).where(chosen)).rowcount
        self._erased(table, count)
        if not all(map(self._has_faces, self._execute(select(metrics.c.faces)).scalars().all())):
            self._execute(delete(metrics))
        return count

    def _has_faces(self, keys: Sequence[int]) -> bool:
        count = self._execute(select(func.count()).where(faces.c.key.in_(keys))).scalar()
        return count == len(keys)

    def add_metric(self, checksum: str, content: bytes, sources: Sequence[int]) -> None:
        """Store a learned metric, unless one of the faces that it was learned from has been removed."""
        if self._has_faces(sources):
            self._execute(insert(metrics).values(checksum=checksum, faces=sources, content=content))

    def has_metric(self, checksum: str) -> bool:
        """Whether the learned metric with this checksum is still stored."""
        return bool(self._execute(select(1).where(metrics.c.checksum == checksum)).first())

    def metric(self, checksum: str) -> bytes | None:
        """Return a learned metric's content, or None if it has been erased."""
        query = select(metrics.c.content).where(metrics.c.checksum == checksum)
        return self._execute(query).scalar()

    def _face_key(self, id: str) -> int:
        key: int | None = self._execute(select(faces.c.key).where(faces.c.id == id)).scalar()
        if key is None:
            raise no_such_face(id)
        return key

    def list_subjects(
        self, key: int | None, after: str | None, limit: int | None, containing: str | None
    ) -> list[Subject]:
        """List subjects in the order of their names. `containing` is compared as `plain` spells it."""
        query = _SUBJECTS.order_by(subjects.c.name).limit(limit)
        if key is not None:
            query = query.where(subjects.c.key == key)
        if after is not None:
            query = query.where(subjects.c.name > after)
        if containing:
            name, text = _PLAIN_NAME, plain(containing)
            if text.isspace():  # A search for a mark alone is for that very mark.
                name, text = subjects.c.folded, folded(containing)
            query = query.where(name.contains(text, autoescape=True))
        return [Subject(*row) for row in self._execute(query)]

    def subject(self, key: int) -> Subject:
        """Return the subject with this key."""
        return Subject(*self._execute(_SUBJECTS.where(subjects.c.key == key)).one())

    def list_faces(self, subject: int | None, after: str | None, limit: int | None) -> list[Face]:
        """List faces in the order of their ids, which is the order of their enrolment."""
        query = _FACES.order_by(faces.c.id).limit(limit)
        if subject is not None:
            query = query.where(faces.c.subject == subject)
        if after is not None:
            query = query.where(faces.c.id > after)
        return [_face(*row) for row in self._execute(query)]

    def face(self, id: str) -> Face:
        """Return the face with this id."""
        return _face(*self._execute(_FACES.where(faces.c.key == self._face_key(id))).one())

    def crop(self, id: str) -> bytes:
        """Return one face's stored crop, as a PNG file."""
        key = self._face_key(id)
        if (png := self.contents(crops, [key]).get(key)) is None:
            raise NotFoundError(f"the face {id!r} is a vector, and has no picture", "no_picture")
        return png

    def contents(self, table: Table, keys: Sequence[int]) -> dict[int, bytes]:
        """Fetch these faces' crops or vectors from `table`, leaving out any face that is gone."""
        return dict(self._execute(select(table).where(table.c.face.in_(keys))).all())

    def vectors_of(self, subject: int) -> list[bytes]:
        """Fetch the vectors of a subject's faces."""
        query = select(vectors.c.content).join(faces).where(faces.c.subject == subject)
        return list(self._execute(query).scalars())

    def origins(self, keys: Sequence[int]) -> dict[int, tuple[str, Box | None]]:
        """Return the name of the image that each of these faces came from, and its box there."""
        query = select(faces.c.key, faces.c.name, faces.c.box).where(faces.c.key.in_(keys))
        return {key: (name, box and Box(**box)) for key, name, box in self._execute(query)}

    def image_names(self, ids: Sequence[str]) -> dict[str, str]:
        """Return, by id, the name of the image that each of these faces came from."""
        query = select(faces.c.id, faces.c.name).where(faces.c.id.in_(ids))
        return dict(self._execute(query).all())

    def removals_since(self, revision: int) -> dict[int, int | None]:
        """Map each key removed after a revision, in order, to the subject it merged into or None."""
        query = select(removals.c.key, removals.c.heir).where(removals.c.revision > revision)
        return dict(self._execute(query.order_by(removals.c.revision)).all())

    def names_since(self, revision: int) -> dict[int, str]:
        """Return the names, by key, of the subjects that were made or renamed after a revision."""
        query = select(subjects.c.key, subjects.c.name).where(subjects.c.revision > revision)
        return dict(self._execute(query).all())

    def faces_after(self, key: int) -> Array:
        """Return a `FACE` record for each face that was enrolled after the one with this key."""
        query = select(faces.c.key, faces.c.subject, faces.c.id).order_by(faces.c.key).limit(_PAGE)
        pages = list[Array]()
        while not pages or len(pages[-1]) == _PAGE:
            rows = self._execute(query.where(faces.c.key > key)).all()
            pages.append(np.array(list(map(tuple, rows)), FACE))
            key = rows[-1][0] if rows else key
        return np.concatenate(pages)


def _face(id: str, subject: str, name: str) -> Face:
    return Face(id, subject, name, time_of(id))
