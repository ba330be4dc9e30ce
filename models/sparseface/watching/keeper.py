"""Judge, keep and announce the visits of one gallery, without ever waiting for its database."""

import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import cast

import numpy as np

from sparseface.errors import GalleryError, SparsefaceError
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
        self._first_finder, self._snapshot = self.finder, self.gallery.tuner.snapshot()
        self.is_gone = False  # whether the gallery has been deleted
        self.journal = Journal(lambda: upkeep.adding(self.finder), upkeep.catch_up)

    def refresh(self) -> None:
        """Catch up with the gallery, whose network may have changed. This may wait, or raise."""
        try:
            snapshot = self.gallery.tuner.snapshot()
        except SparsefaceError as error:
            store = self.gallery.store
            is_file = store.writes_block_reads
            self.is_gone = not store.folder.exists() if is_file else isinstance(error, GalleryError)
            raise
        if (now := snapshot.head.embedding) and Space.bare(now) != Space.bare(self.finder.record):
            self.finder = self.upkeep.finder()
        self._snapshot, self.is_gone = snapshot, False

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
        seen = sighting_of(face)._replace(id=visit.id)
        frame, size = as_jpeg(picture.pixels, _FRAME_SIDE, 75), (picture.width, picture.height)
        new = NewPicture(Origin.VISIT, visit.camera, visit.camera, visit.time, size, [seen])

        def write(records: Records) -> None:
            # Once the network has changed, a face may have come from either.
            now = new if self.finder is self._first_finder else self._embedded_again(new)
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
            parcel.stored_at = time.monotonic()
            parcel.stored.set()

        self.journal.add((id, "event", event.type), Change(write, complete))
        self._outbox.add(parcel)

    def send_undelivered(self, watchers: Collection[str]) -> None:
        """Send, in order, what some watchers left undelivered, here or in another replica."""
        # An event passes from the outbox through the journal to the database, so this misses none.
        in_hand, noted = self._outbox.in_hand(self.name), self.journal.keys_held()
        with self.gallery.store.reading() as records:
            found = records.visits.undelivered(watchers)
            keys = [event.sighting for event, _ in found]
            seen, faces = records.lists.with_keys(keys), records.sightings.contents(portraits, keys)
        made = 0.0
        for (stored, watcher), sighting in zip(found, seen, strict=True):
            id, type = sighting.id, cast(EventType, stored.type)
            # A later announcement of one visit must not overtake an earlier one of another.
            made = max(_seconds(sighting), made)
            parcel = self._parcel(
                watcher, Event(self.name, sighting, type, faces[stored.sighting]), made
            )
            parcel.waiting = {
                each
                for each in found[stored, watcher]
                if (id, type, each) not in in_hand and (id, "delivered", type, each) not in noted
            }
            parcel.stored_at = 0
            parcel.stored.set()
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
    began = visit.time.isoformat(timespec="seconds")
    place = visit.id, visit.camera, visit.camera, began, None, None
    if who.subject is None:
        return Sighting(*place, visit.box, visit.quality, "unknown", None, None, None, "")
    return Sighting(
        *place, visit.box, visit.quality, "suggested", who.subject, who.confidence, None, ""
    )


def _seconds(sighting: Sighting) -> float:
    return datetime.fromisoformat(sighting.time or "").timestamp()
