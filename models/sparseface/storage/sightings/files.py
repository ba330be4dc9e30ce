"""The files that have been scanned, and the picture that each of them holds."""

import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import astuple
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, delete, exists, select, update

from sparseface.checks import storable
from sparseface.results import Failure
from sparseface.runtime.sequences import chunks
from sparseface.storage.schema import files, pictures, sightings
from sparseface.storage.sightings.records import SightingRecords
from sparseface.storage.sightings.rows import KEYS_AT_ONCE, FileRow, Origin, time_columns

_ESCAPED_BYTE = re.compile(r"\\u(dc[89a-f][0-9a-f])")  # as `storable` writes one that is not UTF-8


class FileRecords:
    """Reads and writes the scanned files of one transaction."""

    def __init__(self, connection: Connection, stored: SightingRecords) -> None:
        self._execute, self._stored = connection.execute, stored

    def at(self, path: bytes) -> list[FileRow]:
        """List the file with this path, or the files below the folder with it."""
        start = path.rstrip(separator := os.fsencode(os.sep)) + separator
        stop = start[:-1] + bytes([start[-1] + 1])
        return self._where((files.c.path == path) | (files.c.path >= start) & (files.c.path < stop))

    def named(self, name: str) -> list[FileRow]:
        """Do as `at` does, for a path as results and messages spell it."""
        rows = list[FileRow]()
        for path in {name, _ESCAPED_BYTE.sub(lambda found: chr(int(found[1], 16)), name)}:
            with suppress(UnicodeEncodeError):  # No file of this system can have that name.
                rows += self.at(os.fsencode(path))
        return rows

    def pictures_in(self, paths: Iterable[bytes]) -> dict[bytes, int | None]:
        """Return, by path, the picture that each of these files held when it was last scanned."""
        pages = (files.c.path.in_(page) for page in chunks(paths, KEYS_AT_ONCE))
        return {row.path: row.picture for page in pages for row in self._where(page)}

    def of(self, keys: Iterable[int]) -> list[FileRow]:
        """List the files that hold these pictures."""
        pages = chunks(keys, KEYS_AT_ONCE)
        return [row for page in pages for row in self._where(files.c.picture.in_(page))]

    def _where(self, condition: Any) -> list[FileRow]:
        if not self._stored.totals.last_key:
            return []
        rows = self._execute(select(files).where(condition).order_by(files.c.path))
        return [FileRow._make([*row, failure and Failure(*failure)]) for *row, failure in rows]

    def save(
        self,
        rows: Sequence[FileRow],
        gone: Collection[bytes] = (),
        out_of_reach: Collection[bytes] = (),
    ) -> int:
        """Add or replace the records of some files, and delete those of others. Count the deleted.

        A picture is not named after a file that is `out_of_reach`.
        """
        self._stored.new_keys(1)  # A gallery whose keys are all unused is taken to have no rows.
        deleted = self._delete(gone)
        changed = {*deleted, *self._delete([row.path for row in rows]), *(r.picture for r in rows)}
        new = [row._asdict() | {"failure": row.failure and astuple(row.failure)} for row in rows]
        self._stored.insert(files, new)
        for keys in chunks(filter(None, changed), KEYS_AT_ONCE):
            self._name_after([row for row in self.of(keys) if row.path not in out_of_reach])
        return len(deleted)

    def _delete(self, paths: Iterable[bytes]) -> list[int | None]:
        deletion = delete(files).returning(files.c.picture)
        pages = (deletion.where(files.c.path.in_(page)) for page in chunks(paths, KEYS_AT_ONCE))
        return [picture for page in pages for picture in self._execute(page).scalars()]

    def _name_after(self, rows: Sequence[FileRow]) -> None:
        """Give each of these files' pictures the path and the source of one of them."""
        places = defaultdict[int | None, dict[str, str]](dict)
        for row in rows:
            places[row.picture][storable(os.fsdecode(row.path))] = row.source
        query = select(*pictures.c["key", "name", "source"]).where(pictures.c.key.in_(list(places)))
        for key, name, source in self._execute(query).all():
            if (own := places[key]).get(name) != source:
                name = name if name in own else min(own)
                self._change(key, "source", name=name, source=own[name])

    def set_time(self, picture: int, time: datetime | None) -> None:
        """Give a picture the time that its tags now have."""
        new = time_columns(time)
        old = self._execute(select(pictures.c.time).where(pictures.c.key == picture)).scalar()
        if new["time"] not in {old, None}:  # A copy that was stripped of its tags says nothing.
            self._change(picture, "moment", **new)
            groups = select(sightings.c.stranger).where(sightings.c.picture == picture)
            self._stored.recount(set(self._execute(groups).scalars()))

    def _change(self, picture: int, repeated: str, **columns: object) -> None:
        self._execute(update(pictures).where(pictures.c.key == picture).values(columns))
        own = update(sightings).where(sightings.c.picture == picture)
        self._execute(own.values({repeated: columns[repeated]}))

    def orphans(self) -> set[int]:
        """Return the keys of the scanned pictures that no file holds any more."""
        if not self._stored.totals.last_key:
            return set()
        query = select(pictures.c.key).where(
            pictures.c.origin.in_([Origin.PHOTO, Origin.VIDEO]),
            ~exists().where(files.c.picture == pictures.c.key),
        )
        return set(self._execute(query).scalars())
