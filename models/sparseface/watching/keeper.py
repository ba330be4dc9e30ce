"""Judge, keep and announce the visits of one gallery, without ever waiting for its database."""

import time
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import cast

import numpy as np

from sparseface.errors import SparsefaceError
from sparseface.kinds import PHOTOS
from sparseface.kinds.interface import Contents
from sparseface.live.upkeep.conversion import embedded_portraits
from sparseface.pictures.decoding import Picture
from sparseface.results import Sighting
from sparseface.sightings.looking import sighting_of
from sparseface.sightings.showing import as_jpeg
from sparseface.sightings.upkeep import Upkeep
from sparseface.storage.records import Records
from sparseface.storage.schema import portraits
from sparseface.storage.sightings.rows import NewPicture, Origin
from sparseface.vision import Face, Finder, Space
from sparseface.watching.events import Event, EventType
from sparseface.watching.journal import Change, Journal
from sparseface.watching.outbox import Outbox, Parcel
from sparseface.watching.visits import Judgement, Visit

_THRESHOLD, _FRAME_SIDE = 0.5, 1280


class Keeper:
    """The `Register` of a gallery, which has this `name` if the server has several."""

    def __init__(self, name: str | None, upkeep: Upkeep, outbox: Outbox) -> None:
        self.name, self.upkeep, self.gallery, self._outbox = name, upkeep, upkeep.gallery, outbox
        self.finder: Finder = upkeep.finder()
        self._snapshot = self.gallery.tuner.snapshot()
        self.journal = Journal(lambda: upkeep.adding(self.finder), upkeep.catch_up)

    def refresh(self) -> None:
        """Catch up with the gallery, whose network may have changed. This may wait, or raise."""
        snapshot = self.gallery.tuner.snapshot()
        if (now := snapshot.head.embedding) and Space.bare(now) != Space.bare(self.finder.record):
            self.finder = self.upkeep.finder()
        self._snapshot = snapshot

    def judge(self, face: Face) -> Judgement:
        """Say who a face is, by the gallery as it was last read."""
        latest, known = self.gallery.live.latest, self._snapshot
        is_usable = latest.head.embedding == known.head.embedding and latest.feature_settings
        snapshot, probes = latest if is_usable else known, np.array([face.probe])
        [answer] = self.gallery.searcher.identify_means(snapshot, probes, _THRESHOLD)
        return Judgement.of(answer, face.quality)

    def keep(
        self, visit: Visit, face: Face, picture: Picture, who: Judgement, is_new: bool
    ) -> None:
        """Store a visit with this face as its best, and announce it as `who` says, unless it has been."""
        seen, frame = (
            sighting_of(face)._replace(id=visit.id),
            as_jpeg(picture.pixels, _FRAME_SIDE, 75),
        )
        size, space = (picture.width, picture.height), Space.bare(self.finder.record)
        new = NewPicture(Origin.VISIT, visit.camera, visit.camera, visit.time, size, [seen])

        def write(records: Records) -> None:
            now = new if space == Space.bare(self.finder.record) else self._embedded_again(new)
            if is_new:
                records.visits.add(now, frame, visit.last_seen)
            else:
                records.visits.improve(now, frame)

        self.journal.add((visit.id, "add" if is_new else "improve"), Change(write))
        if who.type and who.type not in visit.announced:
            visit.announced.add(who.type)
            self._announce(
                visit.watcher, Event(self.name, _unstored(visit, who), who.type, seen.portrait)
            )
        elif is_new:
            quiet = Change(
                lambda records: records.visits.add_event(visit.id, None, visit.watcher, ())
            )
            self.journal.add((visit.id, "event"), quiet)

    def _embedded_again(self, picture: NewPicture) -> NewPicture:
        [seen] = picture.sightings
        reader = PHOTOS.reader(Contents(self.finder.record), self.gallery.resources)
        [embedding] = embedded_portraits(reader, {0: seen.portrait}).values()
        return picture._replace(sightings=[seen._replace(embedding=embedding)])

    def touch(self, visit: Visit) -> None:
        """Store that a visit has gone on."""
        change = Change(
            lambda records: records.visits.touch(visit.id, visit.last_seen, visit.is_still)
        )
        self.journal.add((visit.id, "touch"), change)

    def _announce(self, watcher: str, event: Event) -> None:
        parcel, id = self._parcel(watcher, event, time.time()), event.sighting.id
        parcel.waiting = self._outbox.wanted_by(event)

        def write(records: Records) -> None:
            records.visits.add_event(id, event.type, watcher, parcel.waiting)

        def complete() -> None:
            with suppress(SparsefaceError), self.gallery.store.reading() as records:
                for stored in records.lists.with_keys([records.visits.key_of(id) or 0]):
                    group = stored.stranger if event.type == "stranger" else None
                    sighting = replace(event.sighting, stranger=group, photo=stored.photo)
                    parcel.event = event._replace(sighting=sighting)
            parcel.stored.set()

        self.journal.add((id, "event", event.type), Change(write, complete))
        self._outbox.add(parcel)

    def send_undelivered(self, watcher: str) -> None:
        """Send what a watcher left undelivered when it last stopped, here or in another replica."""
        parcels = list[Parcel]()
        with self.gallery.store.reading() as records:
            for (_, key, type), destinations in records.visits.undelivered(watcher).items():
                [sighting] = records.lists.with_keys([key])
                [portrait] = records.sightings.contents(portraits, [key]).values()
                event = Event(self.name, sighting, cast(EventType, type), portrait)
                # A later announcement of one visit must not overtake an earlier one of another.
                made = max(_seconds(sighting), parcels[-1].time if parcels else 0)
                parcels.append(parcel := self._parcel(watcher, event, made))
                parcel.waiting = destinations
                parcel.stored.set()
        for parcel in parcels:
            self._outbox.add(parcel)

    def _parcel(self, watcher: str, event: Event, made: float) -> Parcel:
        id = event.sighting.id

        def settle(destination: str) -> None:
            change = Change(
                lambda records: records.visits.note_delivered(id, event.type, destination)
            )
            self.journal.add((id, "delivered", event.type, destination), change)

        def is_gone() -> bool:
            if not parcel.stored.is_set():
                return False
            with suppress(SparsefaceError), self.gallery.store.reading() as records:
                return records.visits.key_of(id) is None
            return False

        parcel = Parcel(event, watcher, made, settle, is_gone)
        return parcel


def _unstored(visit: Visit, who: Judgement) -> Sighting:
    """Describe a visit as the database will. Only that knows the ids of its stranger and its picture."""
    place = (
        visit.id,
        visit.camera,
        visit.camera,
        visit.time.isoformat(timespec="seconds"),
        None,
        None,
    )
    if who.subject is None:
        return Sighting(*place, visit.box, visit.quality, "unknown", None, None, None, "")
    return Sighting(
        *place, visit.box, visit.quality, "suggested", who.subject, who.confidence, None, ""
    )


def _seconds(sighting: Sighting) -> float:
    return datetime.fromisoformat(sighting.time or "").timestamp()
