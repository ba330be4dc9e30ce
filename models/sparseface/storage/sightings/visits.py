"""Visits, their events, and the announcements that have yet to arrive."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import asdict
from typing import NamedTuple

from sqlalchemy import Connection, case, delete, func, select, update
from sqlalchemy.exc import DataError, DBAPIError, IntegrityError
from sqlalchemy.sql import ColumnElement

from sparseface.errors import StorageError, UnavailableError
from sparseface.results import Box
from sparseface.storage.schema import (
    deliveries,
    embeddings,
    events,
    frames,
    pictures,
    portraits,
    sightings,
    subjects,
    visits,
)
from sparseface.storage.sightings.records import SightingRecords
from sparseface.storage.sightings.rows import UNSAID, NewPicture, State, Step

_MOST_RESUMED = 200  # of each sort


class StoredVisit(NamedTuple):
    """What a camera needs to go on with a visit."""

    id: str
    time: str
    box: Box
    quality: float
    embedding: bytes
    subject: str | None
    is_ignored: bool
    last_seen: float
    is_still: bool
    announced: set[str]


class StoredEvent(NamedTuple):
    """An event, with the key of its sighting."""

    key: int
    sighting: int
    type: str | None


def may_pass(error: Exception) -> bool:
    """Whether a statement's error is the fault of the database or the machine, not of its values."""
    if isinstance(error, DBAPIError):
        return not isinstance(error, IntegrityError | DataError)
    return isinstance(error, StorageError | UnavailableError | OSError | MemoryError)


class VisitRecords:
    """Reads and writes the visits of one transaction. Each write may safely be repeated."""

    def __init__(self, connection: Connection, stored: SightingRecords) -> None:
        self._execute, self._stored = connection.execute, stored

    def key_of(self, id: str) -> int | None:
        """Return the key of the visit with this id, if there is one."""
        return next(iter(self._stored.keys(sightings.c.id == id)), None)

    def add(self, picture: NewPicture, frame: bytes, last_seen: float) -> None:
        """Store a visit: a picture with one sighting, and its JPEG frame."""
        if self.key_of(id := picture.sightings[0].id) is None:
            self._stored.add_pictures([picture])
            [key] = self._stored.keys(sightings.c.id == id)
            self._stored.insert(
                visits, [{"sighting": key, "last_seen": last_seen, "is_still": False}]
            )
            self._stored.put(frames, {key: frame})

    def improve(self, picture: NewPicture, frame: bytes) -> None:
        """Give a visit a better face and frame, unless a person has spoken of the one that it has."""
        [face], (width, height) = picture.sightings, picture.size
        for key in self._stored.keys(sightings.c.id == face.id, sightings.c.state.in_(UNSAID)):
            own = update(sightings).where(sightings.c.key == key).returning(sightings.c.picture)
            changed = own.values(quality=face.quality, due=Step.DECISION, **asdict(face.box))
            resized = update(pictures).where(pictures.c.key == self._execute(changed).scalar_one())
            self._execute(resized.values(width=width, height=height))
            for table, new in (
                (embeddings, face.embedding),
                (portraits, face.portrait),
                (frames, frame),
            ):
                self._execute(update(table).where(table.c.sighting == key).values(content=new))

    def touch(self, id: str, last_seen: float, is_still: bool) -> None:
        """Note that a visit has gone on."""
        own = update(visits).where(visits.c.sighting == self.key_of(id))
        self._execute(own.values(last_seen=last_seen, is_still=is_still))

    def resumable(self, camera: str, since: float) -> list[StoredVisit]:
        """List a camera's visits that were seen since a time, that never moved, or that are ignored."""
        if not self._stored.totals.sightings:
            return []
        own = select(visits.c.sighting).join(sightings).where(sightings.c.source == camera)
        own = own.order_by(visits.c.last_seen.desc()).limit(_MOST_RESUMED)
        sorts = visits.c.last_seen >= since, visits.c.is_still, sightings.c.state == State.IGNORED
        keys = {key for sort in sorts for key in self._execute(own.where(sort)).scalars()}
        if not keys:
            return []
        announced = defaultdict[int, set[str]](set)
        for _, key, type in self._events(events.c.sighting.in_(keys), events.c.type.is_not(None)):
            announced[key].add(str(type))
        named = sightings.outerjoin(subjects, subjects.c.key == sightings.c.subject)
        query = select(
            sightings, pictures.c.time, subjects.c.name, *visits.c["last_seen", "is_still"]
        )
        query = query.select_from(named.join(pictures).join(visits)).where(
            sightings.c.key.in_(keys)
        )
        stored = self._stored.contents(embeddings, keys)
        return [
            StoredVisit(
                *(row.id, row.time, Box(row.x, row.y, row.width, row.height), row.quality),
                *(stored[row.key], row.name, row.state == State.IGNORED, row.last_seen),
                *(row.is_still, announced[row.key]),
            )
            for row in self._execute(query)
        ]

    def expired(self, known_before: float, others_before: float) -> list[int]:
        """List the keys of the visits that were last seen before these times, by who they are of."""
        if not self._stored.totals.sightings:
            return []
        own = case((sightings.c.subject.is_(None), others_before), else_=known_before)
        is_old = visits.c.last_seen < max(known_before, others_before), visits.c.last_seen < own
        return list(
            self._execute(select(visits.c.sighting).join(sightings).where(*is_old)).scalars()
        )

    def latest_by_subject(self) -> dict[str, tuple[str, str] | None]:
        """Return the camera and the time of each subject's latest visit, or None if they have none."""
        found = dict[str, tuple[str, str] | None].fromkeys(
            self._execute(select(subjects.c.name)).scalars()
        )
        if self._stored.totals.sightings:
            latest = select(func.max(sightings.c.key)).join(visits).group_by(sightings.c.subject)
            query = select(subjects.c.name, *pictures.c["source", "time"]).select_from(
                sightings.join(pictures).join(subjects, subjects.c.key == sightings.c.subject)
            )
            rows = self._execute(query.where(sightings.c.key.in_(latest.correlate(None))))
            found |= {name: (camera, time) for name, camera, time in rows}
        return found

    def add_event(
        self, id: str, type: str | None, watcher: str, destinations: Collection[str]
    ) -> None:
        """Store an event of a visit, which has yet to arrive at these destinations."""
        if (sighting := self.key_of(id)) and not self._event(id, type):
            [key] = self._stored.new_keys(1)
            self._stored.insert(events, [{"key": key, "sighting": sighting, "type": type}])
            rows = [
                {"event": key, "destination": each, "watcher": watcher} for each in destinations
            ]
            self._stored.insert(deliveries, rows)

    def note_delivered(self, id: str, type: str, destination: str) -> None:
        """Note that an event needs no more sending to a destination."""
        for event in self._event(id, type):
            own = deliveries.c.event == event.key, deliveries.c.destination == destination
            self._execute(delete(deliveries).where(*own))

    def undelivered(self, watchers: Collection[str]) -> dict[tuple[StoredEvent, str], set[str]]:
        """Return, in order, the destinations that wait for each event of these watchers."""
        found = defaultdict[tuple[StoredEvent, str], set[str]](set)
        if self._stored.totals.sightings:
            query = select(events, *deliveries.c["watcher", "destination"]).join(deliveries)
            query = query.where(deliveries.c.watcher.in_(watchers)).order_by(events.c.key)
            for *event, watcher, destination in self._execute(query):
                found[StoredEvent(*event), watcher].add(destination)
        return found

    def events_after(self, key: int, limit: int) -> list[StoredEvent]:
        """List the next events after the one with this key."""
        return (
            self._events(events.c.key > key, limit=limit) if self._stored.totals.sightings else []
        )

    def _event(self, id: str, type: str | None) -> list[StoredEvent]:
        key = self.key_of(id)
        return self._events(events.c.sighting == key, events.c.type == type) if key else []

    def _events(
        self, *conditions: ColumnElement[bool], limit: int | None = None
    ) -> list[StoredEvent]:
        query = select(events).where(*conditions).order_by(events.c.key).limit(limit)
        return list(map(StoredEvent._make, self._execute(query)))
