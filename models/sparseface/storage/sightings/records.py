"""Add sightings and forget them, and keep their totals and the strangers' summaries true."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import cache
from typing import Any

import numpy as np
from sqlalchemy import (
    Connection,
    Select,
    Table,
    bindparam,
    delete,
    exists,
    func,
    insert,
    select,
    update,
)
from sqlalchemy.sql import ColumnElement

from sparseface.runtime import Array
from sparseface.runtime.sequences import chunks
from sparseface.storage.database import LONG_STATEMENT
from sparseface.storage.head import HeadRecord
from sparseface.storage.migration import SIGHTINGS_SINCE
from sparseface.storage.schema import (
    embeddings,
    pictures,
    portraits,
    rejections,
    sighting_totals,
    sightings,
    strangers,
)
from sparseface.storage.sightings.rows import (
    KEYS_AT_ONCE,
    NO_MOMENT,
    NewPicture,
    NewSighting,
    Origin,
    State,
    Step,
    Totals,
    time_columns,
)

_TOTALS = select(*(sighting_totals.c[name] for name in Totals._fields))
_FEWEST_IN_A_GROUP = 2


class SightingRecords:
    """The sightings of one transaction. `has_forgotten` says that the file must be scrubbed."""

    def __init__(self, connection: Connection, gallery: HeadRecord) -> None:
        self._execute, self._gallery = connection.execute, gallery
        self._totals: Totals | None = None
        self.has_forgotten = False

    @property
    def totals(self) -> Totals:
        """The totals, including this transaction's changes."""
        if self._totals is None:
            is_kept = self._gallery.head.format >= SIGHTINGS_SINCE
            self._totals = Totals(*self._execute(_TOTALS).first() or ()) if is_kept else Totals()
        return self._totals

    def set_totals(self, **columns: int) -> None:
        """Change some of the totals."""
        self._totals = self.totals._replace(**columns)
        self._gallery.migrate()
        self._execute(update(sighting_totals).values(columns))

    def new_keys(self, count: int) -> range:
        """Take keys that no picture, sighting or stranger has had."""
        first = self.totals.last_key + 1
        self.set_totals(last_key=first + count - 1)
        return range(first, first + count)

    def add_pictures(self, new: Sequence[NewPicture]) -> list[int]:
        """Store pictures with their sightings, and return their keys."""
        keys = self.new_keys(len(new))
        rows: list[dict[str, Any]] = [
            {"key": key, "origin": each.origin, "digest": each.digest, "source": each.source}
            | {"name": each.name, "width": each.size[0], "height": each.size[1]}
            | time_columns(each.time)
            for key, each in zip(keys, new, strict=True)
        ]
        self.insert(pictures, rows)
        pairs = zip(rows, new, strict=True)
        self._add([(row, face) for row, each in pairs for face in each.sightings])
        return list(keys)

    def add_to(self, picture: int, face: NewSighting) -> None:
        """Give a stored picture one more sighting."""
        row = self._execute(select(pictures).where(pictures.c.key == picture)).mappings().one()
        self._add([(dict(row), face)])

    def _add(self, new: Sequence[tuple[Mapping[str, Any], NewSighting]]) -> None:
        keyed = dict(zip(self.new_keys(len(new)), new, strict=True))
        rows = [
            {"key": key, "id": face.id, "picture": picture["key"], "source": picture["source"]}
            | {"moment": picture["moment"], "quality": face.quality, **asdict(face.box)}
            | dict(zip(["start", "end", "best_at"], face.seconds or [None] * 3, strict=True))
            | {"state": State.UNKNOWN, "follows_tag": False, "due": Step.DECISION}
            for key, (picture, face) in keyed.items()
        ]
        self.insert(sightings, rows)
        self.put(embeddings, {key: face.embedding for key, (_, face) in keyed.items()})
        self.put(portraits, {key: face.portrait for key, (_, face) in keyed.items()})
        self.set_totals(sightings=self.totals.sightings + len(new))

    def insert(self, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
        """Add these rows to a table, if there are any."""
        if rows:
            self._execute(insert(table), rows)

    def put(self, table: Table, contents: Mapping[int, bytes]) -> None:
        """Store portraits or embeddings, which are given by their sightings' keys."""
        self.insert(table, [{"sighting": key, "content": each} for key, each in contents.items()])

    def replace_embeddings(self, contents: Mapping[int, bytes]) -> None:
        """Replace all the embeddings by another network's, and have the strangers grouped again."""
        if self.totals.sightings:
            self._execute(delete(embeddings), execution_options=LONG_STATEMENT)
            self.put(embeddings, contents)
            unknown = update(sightings).where(sightings.c.state == State.UNKNOWN)
            self._execute(unknown.values(due=Step.DECISION), execution_options=LONG_STATEMENT)

    def keys(self, *conditions: ColumnElement[bool]) -> list[int]:
        """List, in order, the keys of the sightings that meet all these conditions."""
        if not self.totals.sightings:
            return []
        return sorted(self._execute(select(sightings.c.key).where(*conditions)).scalars())

    def contents(self, table: Table, keys: Iterable[int]) -> dict[int, bytes]:
        """Fetch these sightings' portraits or embeddings, leaving out any that is gone."""
        pages = (select(table).where(table.c.sighting.in_(p)) for p in chunks(keys, KEYS_AT_ONCE))
        return {key: content for page in pages for key, content in self._execute(page)}

    def embeddings_after(self, key: int, limit: int) -> tuple[Array, Array]:
        """Return the next keys after this one, and their embeddings as rows."""
        query = (
            select(embeddings).where(embeddings.c.sighting > key).order_by(embeddings.c.sighting)
        )
        rows = self._execute(query.limit(limit)).all()
        return np.array([row[0] for row in rows], np.int64), as_rows([row[1] for row in rows])

    def pictures_with(self, digests: Iterable[bytes]) -> dict[bytes, int]:
        """Return the keys of the pictures that have these digests."""
        if not self.totals.last_key:
            return {}
        query = select(*pictures.c["digest", "key"])
        pages = (query.where(pictures.c.digest.in_(page)) for page in chunks(digests, KEYS_AT_ONCE))
        return {digest: key for page in pages for digest, key in self._execute(page)}

    def forget(self, keys: Iterable[int]) -> int:
        """Erase sightings, and return how many. A scanned picture stays, so that they do not return."""
        count, groups = 0, set[int | None]()
        for page in chunks(keys, KEYS_AT_ONCE):
            if self._execute(select(exists().where(rejections.c.sighting.in_(page)))).scalar():
                self._gallery.raise_revision()  # Searches had used it as evidence.
            erasure = delete(sightings).where(sightings.c.key.in_(page))
            gone = self._execute(erasure.returning(*sightings.c["picture", "stranger"])).all()
            count += len(gone)
            groups.update(row.stranger for row in gone)
            self._execute(
                delete(pictures).where(
                    pictures.c.key.in_({row.picture for row in gone}),
                    pictures.c.origin.not_in([Origin.PHOTO, Origin.VIDEO]),
                    ~exists().where(sightings.c.picture == pictures.c.key),
                )
            )
        if count:
            self.recount(groups)
            self.note_loss(count)
        return count

    def forget_pictures(self, keys: Iterable[int]) -> int:
        """Erase pictures with their files' records and their sightings. Return how many sightings."""
        count = 0
        for page in chunks(keys, KEYS_AT_ONCE):
            count += self.forget(self.keys(sightings.c.picture.in_(page)))
            self._execute(delete(pictures).where(pictures.c.key.in_(page)))
            self.note_loss()
        return count

    def note_loss(self, sightings: int = 0) -> None:
        """Note that rows were deleted, of which no trace may stay."""
        now, self.has_forgotten = self.totals, True
        self.set_totals(sightings=now.sightings - sightings, losses=now.losses + 1)

    def recount(self, changed: Collection[int | None]) -> None:
        """Summarise these strangers anew. One who no longer recurs is dissolved."""
        for page in chunks(filter(None, changed), KEYS_AT_ONCE):
            summaries = self._execute(_summaries(), {"changed": page}).mappings().all()
            alone = {each["key"] for each in summaries if each["sightings"] < _FEWEST_IN_A_GROUP}
            self._execute(delete(strangers).where(strangers.c.key.in_(page)))
            self.insert(strangers, [dict(each) for each in summaries if each["key"] not in alone])
            if alone:
                dissolved = update(sightings).where(sightings.c.stranger.in_(alone))
                self._execute(dissolved.values(stranger=None))


def as_rows(contents: Sequence[bytes]) -> Array:
    """Turn stored embeddings into the rows of an array."""
    flat = np.frombuffer(b"".join(contents), "<f4")
    return flat.reshape(len(contents), -1 if contents else 0)


@cache
def _summaries() -> Select[Any]:
    """Make the query for the `changed` strangers' rows. Of a large group it reads only an index."""
    counted = select(sightings.c.stranger.label("key"), func.count().label("sightings"))
    counted = counted.where(sightings.c.stranger.in_(bindparam("changed", expanding=True)))
    groups, own = counted.group_by(sightings.c.stranger).subquery(), sightings.alias().c

    def first(column: ColumnElement[Any], *order: Any, is_timed: bool = True) -> Any:
        query = select(column).where(own.stranger == groups.c.key).order_by(*order).limit(1)
        query = query.where(own.moment > NO_MOMENT) if is_timed else query
        return query.correlate(groups).scalar_subquery()

    def time_of(picture: Any) -> Any:
        return select(pictures.c.time).where(pictures.c.key == picture).scalar_subquery()

    clearest = first(own.key, own.quality.desc(), own.key.desc(), is_timed=False)
    return select(
        groups,
        time_of(first(own.picture, own.moment)).label("first"),
        time_of(first(own.picture, own.moment.desc())).label("last"),
        select(sightings.c.id).where(sightings.c.key == clearest).scalar_subquery().label("cover"),
    )
