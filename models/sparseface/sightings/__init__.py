"""The faces that a gallery has seen and remembers. `Sightings` checks the arguments of each operation."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from datetime import datetime
from typing import Any, NamedTuple

from sparseface import checks, times
from sparseface.errors import ImageError
from sparseface.live.opened import OpenGallery
from sparseface.live.reading.configuration import Configuration
from sparseface.pictures import inputs
from sparseface.results import Failure, Page, Photo, Review, Sighting, Stranger
from sparseface.sightings import forgetting, reviewing, showing
from sparseface.sightings.upkeep import Upkeep
from sparseface.storage.records import Records
from sparseface.storage.schema import portraits
from sparseface.storage.sightings.lists import Choice, Paging
from sparseface.storage.sightings.rows import State, id_of

_EVENTS_AT_ONCE = 500


class Overview(NamedTuple):
    """What the page needs to begin: each subject's counts by state, and the years that have a photo."""

    sightings: int
    subjects: dict[str, dict[str, int]]
    years: list[int]
    is_deciding: bool


class Sightings:
    """The sightings of one open gallery. `Gallery` documents the operations."""

    def __init__(self, gallery: OpenGallery) -> None:
        self._gallery, self.upkeep = gallery, Upkeep(gallery)

    @contextmanager
    def _reading(self) -> Iterator[Records]:
        with self._gallery.store.reading() as records:
            Configuration.of(records.head).require_photos()
            yield records

    @contextmanager
    def _changing(self) -> Iterator[Records]:
        with self._gallery.writer.changing() as records:
            Configuration.of(records.head).require_photos()
            yield records
        self.upkeep.catch_up()

    def listed(self, paging: Paging, least_sure_first: bool, **given: Any) -> Page[Sighting]:
        """See `Gallery.sightings`."""
        self.upkeep.catch_up()
        with self._reading() as records:
            return records.lists.sightings(_choice(records, **given), paging, least_sure_first)

    def visits(self, after: str | None, limit: int, **given: Any) -> Page[Sighting]:
        """List as `listed` does, but only the sightings of cameras."""
        return self.listed(Paging(after, limit), False, only_visits=True, **given)

    def events_after(self, key: int | None) -> tuple[int, list[tuple[int, dict[str, Any]]]]:
        """Return the key to go on from, and the next events after this one. None means from now on."""
        with self._reading() as records:
            last = records.sightings.totals.last_key
            found = records.visits.events_after(last if key is None else key, _EVENTS_AT_ONCE)
            seen = records.lists.with_keys([event.sighting for event in found])
        events = [
            (event.key, asdict(sighting) | {"event_type": event.type})
            for event, sighting in zip(found, seen, strict=True)
        ]
        return found[-1].key if len(found) == _EVENTS_AT_ONCE else last, events

    def strangers(self, paging: Paging) -> Page[Stranger]:
        """See `Gallery.strangers`."""
        self.upkeep.catch_up()
        with self._reading() as records:
            return records.lists.strangers(paging)

    def photos(self, subjects: Sequence[str], paging: Paging, **period: Any) -> Page[Photo]:
        """See `Gallery.photos`."""
        self.upkeep.catch_up()
        with self._reading() as records:
            keys = [records.subject_key(name) for name in dict.fromkeys(subjects)]
            return records.lists.photos(keys, _choice(records, **period), paging)

    def photo(self, id: str) -> Photo:
        """See `Gallery.photo`."""
        self.upkeep.catch_up()
        with self._reading() as records:
            return records.lists.photos_with([records.lists.picture(id).key])[0]

    def overview(self) -> Overview:
        """Count what there is to review, and to browse."""
        is_deciding = self.upkeep.catch_up()
        subjects, years = dict[str, dict[str, int]](), list[int]()
        with self._reading() as records:
            for name, state, count in records.lists.counts():
                own = subjects.setdefault(name, {"confirmed": 0, "suggested": 0})
                own[state.name.lower()] = count
            moment = records.lists.first_moment()
            while moment is not None and (year := times.year_of(moment)) < datetime.max.year:
                years.append(year)
                moment = records.lists.first_moment(
                    max(times.moment(datetime(year + 1, 1, 1)), moment + 1)
                )
            return Overview(records.sightings.totals.sightings, subjects, years, is_deciding)

    def image(self, id: str) -> bytes:
        """See `Gallery.sighting_image`."""
        with self._reading() as records:
            key = records.lists.row(id).key
            return records.sightings.contents(portraits, [key])[key]

    def picture(self, id: str, side: int) -> bytes:
        """See `Gallery.sighting_picture`."""
        with self._reading() as records:
            row = records.lists.row(id)
        return self.photo_picture(id_of("photo", row.picture), side, row.best_at)

    def photo_picture(self, id: str, side: int, seconds: float | None = None) -> bytes:
        """See `Gallery.photo_picture`."""
        with self._reading() as records:
            picture = records.lists.picture(id)
            seconds = records.lists.first_seconds(picture.key) if seconds is None else seconds
        gallery = self._gallery
        return showing.jpeg_of(gallery.store, picture, side, gallery.resources.max_pixels, seconds)

    def look_up(self, image: inputs.Images, limit: int | None) -> list[Sighting]:
        """See `Gallery.look_up`."""
        finder, only = self.upkeep.finder(), inputs.only_one(inputs.named(image), "the image")

        def direction(image: inputs.NamedImage) -> Any:
            with finder.main_face_in(image) as face:
                return face.direction

        if isinstance(found := inputs.attempt(direction, only), Failure):
            raise ImageError(found.message, found.code)
        self.upkeep.catch_up()
        keys = self.upkeep.index.latest().matches(found, finder.space)
        with self._reading() as records:
            return records.lists.with_keys(keys[:limit])

    def review(self, asked: checks.ReviewArguments) -> Review:
        """See `Gallery.review`."""
        with self._changing() as records:
            return reviewing.review(records, self.upkeep.space_of(records), asked)

    def forget(self, ids: Sequence[str] | None, **given: Any) -> int:
        """See `Gallery.forget`."""
        with self._changing() as records:
            return forgetting.forget(records, ids, _choice(records, **given))


def _choice(
    records: Records,
    subject: str | None = None,
    state: str | None = None,
    stranger: str | None = None,
    source: str | None = None,
    since: times.Time | None = None,
    until: times.Time | None = None,
    before: times.Time | None = None,
    only_visits: bool = False,
) -> Choice:
    """Validate and look up a caller's filters. A source may be a folder's path, however it is spelled."""
    end = None if before is None else times.period("before", before).start
    name = None if source is None else checks.source(source)
    sources = name and [name, checks.storable(os.path.abspath(name))]  # noqa: PTH100 (No link is followed.)
    return Choice(
        None if subject is None else records.subject_key(checks.subject_name(subject)),
        None if state is None else State[checks.sighting_state(state).upper()],
        None if stranger is None else records.lists.stranger_key(checks.id("stranger", stranger)),
        sources or None,
        None if since is None else times.period("since", since).start,
        end if until is None else times.period("until", until).stop,
        only_visits,
    )
