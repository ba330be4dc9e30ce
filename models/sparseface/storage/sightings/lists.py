"""List sightings, strangers and photos, a page at a time. Each order is that of an index."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar, cast

from sqlalchemy import Connection, Select, exists, func, select, tuple_
from sqlalchemy.sql import ColumnElement

from sparseface.errors import InvalidArgumentError, NotFoundError, no_such
from sparseface.results import Box, Page, Photo, Sighting, SightingState, Stranger
from sparseface.runtime.sequences import chunks
from sparseface.storage.schema import pictures, sightings, strangers, subjects, visits
from sparseface.storage.sightings.records import SightingRecords
from sparseface.storage.sightings.rows import (
    KEYS_AT_ONCE,
    MILLIONTHS,
    NO_MOMENT,
    Origin,
    State,
    id_of,
    key_of,
)

Item = TypeVar("Item")

_SIGHTINGS = select(
    sightings, *pictures.c["name", "time"], subjects.c.name.label("subject_name")
).select_from(sightings.join(pictures).outerjoin(subjects, subjects.c.key == sightings.c.subject))


class Choice(NamedTuple):
    """Which sightings are meant. None allows any. `since` and `before` are moments."""

    subject: int | None = None
    state: State | None = None
    stranger: int | None = None
    sources: Sequence[str] | None = None
    since: int | None = None
    before: int | None = None
    only_visits: bool = False

    def conditions(self) -> list[ColumnElement[bool]]:
        """Say the same in SQL."""
        equal = {"subject": self.subject, "state": self.state, "stranger": self.stranger}
        chosen = [sightings.c[name] == value for name, value in equal.items() if value is not None]
        if self.sources is not None:
            chosen.append(sightings.c.source.in_(self.sources))
        if self.only_visits:
            chosen.append(exists().where(visits.c.sighting == sightings.c.key))
        return chosen + self.period(sightings.c.moment)

    def period(self, moment: ColumnElement[int]) -> list[ColumnElement[bool]]:
        """Make the conditions on time. A picture with no time meets none."""
        if self.since is None and self.before is None:
            return []
        chosen = [moment >= (NO_MOMENT + 1 if self.since is None else self.since)]
        return chosen if self.before is None else [*chosen, moment < self.before]


class Paging(NamedTuple):
    """Up to `limit` items, after a page's `next` or after the item with that id."""

    after: str | None = None
    limit: int | None = None


class SightingLists:
    """The lists of one transaction."""

    def __init__(self, connection: Connection, stored: SightingRecords) -> None:
        self._execute, self._is_empty = connection.execute, not stored.totals.last_key

    def sightings(self, choice: Choice, paging: Paging, least_sure_first: bool) -> Page[Sighting]:
        """List sightings, newest first; or only the suggestions, the least sure first."""
        query = select(*sightings.c["moment", "picture", "key"])
        if least_sure_first:
            query = select(*sightings.c["confidence", "key"])
            query = query.where(sightings.c.confidence.is_not(None))
        return self._page(
            query.where(*choice.conditions()),
            paging,
            lambda id: sightings.c.id == id,
            self.with_keys,
            is_rising=least_sure_first,
        )

    def with_keys(self, keys: Sequence[int]) -> list[Sighting]:
        """Return these sightings, in this order, leaving out any that is gone."""
        found = {row.key: _sighting(row) for row in self._rows(_SIGHTINGS, sightings.c.key, keys)}
        return [found[key] for key in keys if key in found]

    def row(self, id: str) -> Any:
        """Return the columns of the sighting with this id."""
        return self._one(_SIGHTINGS, sightings.c.id, id, no_such("sighting", id))

    def strangers(self, paging: Paging) -> Page[Stranger]:
        """List the strangers, with the largest group first."""

        def fetch(keys: Sequence[int]) -> list[Stranger]:
            found = {
                row[0]: row[1:] for row in self._rows(select(strangers), strangers.c.key, keys)
            }
            return [Stranger(id_of("stranger", key), *found[key]) for key in keys]

        query = select(*strangers.c["sightings", "key"])
        return self._page(
            query, paging, lambda id: strangers.c.key == key_of("stranger", id), fetch
        )

    def stranger_key(self, id: str) -> int:
        """Return the key of the stranger with this id."""
        key, error = key_of("stranger", id), no_such("stranger", id)
        return int(self._one(select(strangers.c.key), strangers.c.key, key, error).key)

    def photos(self, shown: Sequence[int], period: Choice, paging: Paging) -> Page[Photo]:
        """List the pictures that show all these subjects, newest first. Visits are left out."""
        moment, key = sightings.c["moment", "picture"] if shown else pictures.c["moment", "key"]
        query = select(moment, key).where(*period.period(moment))
        if shown:
            is_visit = exists().where(visits.c.sighting == sightings.c.key)
            query = query.distinct().where(sightings.c.subject == shown[0], ~is_visit)
        else:
            query = query.where(pictures.c.origin != Origin.VISIT)
        for subject in shown[1:]:
            other = sightings.alias().c
            is_there = other.subject == subject, other.moment == moment, other.picture == key
            query = query.where(exists().where(*is_there))
        return self._page(query, paging, lambda id: key == key_of("photo", id), self.photos_with)

    def photos_with(self, keys: Sequence[int]) -> list[Photo]:
        """Return the pictures with these keys, each with its sightings from left to right."""
        within = defaultdict[int, list[Sighting]](list)
        by_place = _SIGHTINGS.order_by(sightings.c.start, sightings.c.x)
        for row in self._rows(by_place, sightings.c.picture, keys):
            within[row.picture].append(_sighting(row))
        rows = {row.key: row for row in self._rows(select(pictures), pictures.c.key, keys)}
        return [
            Photo(id_of("photo", key), row.name, row.time, row.width, row.height, within[key])
            for key in keys
            for row in [rows[key]]
        ]

    def picture(self, id: str) -> Any:
        """Return the columns of the picture with this id."""
        key = key_of("photo", id)
        return self._one(select(pictures), pictures.c.key, key, no_such("photo", id))

    def first_seconds(self, picture: int) -> float:
        """Return the seconds into a video of its first sighting's best frame, or 0."""
        query = select(func.min(sightings.c.best_at)).where(sightings.c.picture == picture)
        return self._execute(query).scalar() or 0.0

    def named_photos(self, states: Sequence[State]) -> list[int]:
        """List the scanned photos in which a face has one of these states, or a name in the tags."""
        if self._is_empty:
            return []
        is_named = sightings.c.state.in_(states) | sightings.c.tag.is_not(None)
        query = select(pictures.c.key).join(sightings).distinct().order_by(pictures.c.key)
        return list(
            self._execute(query.where(pictures.c.origin == Origin.PHOTO, is_named)).scalars()
        )

    def counts(self) -> list[tuple[str, State, int]]:
        """Count each subject's confirmed and suggested sightings."""
        if self._is_empty:
            return []
        counted = select(*sightings.c["subject", "state"], func.count().label("number"))
        counted = counted.where(sightings.c.subject.is_not(None))
        own = counted.group_by(*sightings.c["subject", "state"]).subquery()
        query = select(subjects.c.name, own.c.state, own.c.number)
        rows = self._execute(query.join(own, own.c.subject == subjects.c.key))
        return [(name, State(state), count) for name, state, count in rows]

    def first_moment(self, since: int = NO_MOMENT + 1) -> int | None:
        """Return the moment of the first photo from this moment on, if there is one."""
        query = select(pictures.c.moment).order_by(pictures.c.moment).limit(1)
        query = query.where(pictures.c.moment >= since, pictures.c.origin != Origin.VISIT)
        return None if self._is_empty else self._execute(query).scalar()

    def _page(
        self,
        query: Select[Any],
        paging: Paging,
        has_id: Callable[[str], ColumnElement[bool]],
        fetch: Callable[[Sequence[int]], list[Item]],
        is_rising: bool = False,
    ) -> Page[Item]:
        """Page through a query of the numbers to sort by. The last of them is the key to fetch."""
        if self._is_empty:
            return Page([], None)
        order, (after, limit) = list(query.selected_columns), paging
        if after:
            place = tuple_(*self._place(order, after, has_id(after)))
            query = query.where(tuple_(*order) > place if is_rising else tuple_(*order) < place)
        query = query.order_by(*(order if is_rising else (each.desc() for each in order)))
        rows = self._execute(query.limit(limit and limit + 1)).all()
        last = rows[limit - 1] if limit and len(rows) > limit else ()
        return Page(fetch([row[-1] for row in rows[:limit]]), "_".join(map(str, last)) or None)

    def _place(
        self, order: Sequence[Any], after: str, has_id: ColumnElement[bool]
    ) -> Sequence[Any]:
        if re.fullmatch("_".join([r"-?[0-9]{1,19}"] * len(order)), after):
            return [min(max(int(each), NO_MOMENT), -NO_MOMENT) for each in after.split("_")]
        if (row := self._execute(select(*order).where(has_id)).first()) is None or None in row:
            raise InvalidArgumentError(
                f"after must be the `next` of the page before, or an item's id, not {after[:80]!r}"
            )
        return row

    def _rows(self, query: Select[Any], column: Any, values: Iterable[object]) -> list[Any]:
        pages = [] if self._is_empty else chunks(values, KEYS_AT_ONCE)
        return [row for page in pages for row in self._execute(query.where(column.in_(page)))]

    def _one(self, query: Select[Any], column: Any, value: object, error: NotFoundError) -> Any:
        if not (rows := self._rows(query, column, [value])):
            raise error
        return rows[0]


def _sighting(row: Any) -> Sighting:
    """Make a result of a row of `_SIGHTINGS`. Unpacking it is far quicker than naming each column."""
    _, id, picture, source, _, x, y, width, height, start, end, _, quality, state, *rest = row
    _, confidence, stranger, *_, name, time, subject = rest
    return Sighting(
        *(id, source, name, time, start, end, Box(x, y, width, height), quality),
        cast(SightingState, State(state).name.lower()),
        subject,
        confidence and confidence / MILLIONTHS,
        stranger and id_of("stranger", stranger),
        id_of("photo", picture),
    )
