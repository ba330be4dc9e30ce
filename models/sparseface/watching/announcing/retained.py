"""Decide what the broker retains for us: statuses, discovery, last persons and latest visits."""

import json
import math
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple, TypeAlias

from sparseface.watching.announcing import discovery
from sparseface.watching.announcing.discovery import Topics, as_state, encoded
from sparseface.watching.events import Event

LastSeen: TypeAlias = Mapping[str, tuple[str, str] | None]

ONLINE, OFFLINE = b"online", b"offline"
RECENT_SECONDS = 60  # A visit is happening now if it is no older than this.
_LAPSE_SECONDS = 10  # A camera that is not shown for this long has gone to another replica.


def is_recent(visit_time: str | None) -> bool:
    """Whether a visit at this ISO time counts as happening now."""
    return visit_time is not None and time.time() - _seconds(visit_time) <= RECENT_SECONDS


class _Status(NamedTuple):
    payload: bytes
    shown: float


class _LastPerson(NamedTuple):
    gallery: str | None
    subject: str | None
    time: str

    def payload(self) -> bytes:
        state = "stranger" if self.subject is None else as_state(self.subject)
        return encoded({"state": state, **self._asdict()})


class Retained:
    """Our retained messages. The caller holds a lock, and may drop what it cannot `publish` now.

    An empty payload deletes a message. A deletion that was dropped is made again when the broker
    replays the message. So a device's description goes last: it is how the rest is found.
    """

    def __init__(self, topics: Topics, publish: Callable[[str, bytes], None]) -> None:
        self._topics, self._publish = topics, publish
        self._messages: dict[str, bytes] = {}  # all but statuses and last persons
        self._statuses: dict[str, _Status] = {}  # by topic
        self._last_persons: dict[str, _LastPerson] = {}  # by topic
        self._galleries: dict[str | None, LastSeen] = {}
        self._kept_cameras: set[str] | None = None
        self._kept_galleries: set[str] | None = None
        # What the broker has replayed, until we know whether it is to stay
        self._found_cameras, self._found_subjects = set[str](), set[str]()

    @property
    def subscriptions(self) -> list[str]:
        """The topics whose messages `hear` needs."""
        cameras = [self._topics.camera("+", what) for what in ("status", "last")]
        # Descriptions come last, or a deleted camera's last person would be replayed and kept.
        return [self._topics.status, *cameras, self._topics.config("+")]

    def show_camera(self, gallery: str | None, name: str, is_online: bool | None) -> bool:
        """Describe a camera and give its status. Return whether the description is news."""
        level, has_status = discovery.level_of(name), is_online is not None
        topic = self._topics.camera(level, "status")
        if not has_status and topic in self._statuses:  # Frigate has a camera of the same name.
            return False
        device = discovery.camera_device(self._topics, gallery, name, has_status=has_status)
        is_news = self._set(self._topics.camera_config(level), device)
        self._set(self._topics.camera(level, "stranger"), b"OFF")
        if has_status:
            payload = ONLINE if is_online else OFFLINE
            if self._own_statuses().get(topic) != payload:
                self._publish(topic, payload)
            self._statuses[topic] = _Status(payload, time.monotonic())
        return is_news

    def show_subjects(self, gallery: str | None, last_seen: LastSeen) -> None:
        """Make these the gallery's subjects."""
        if (before := self._galleries.get(gallery)) != last_seen:
            before, self._galleries[gallery] = before or {}, dict(last_seen)
            for name in before.keys() - last_seen.keys():
                self._delete_subject(discovery.subject_id(gallery, name))
            for name, visit in last_seen.items():
                if name not in before or before[name] != visit:
                    self._show_subject(gallery, name, visit)
            self._delete_leftovers()
        self._delete_last_persons()

    def show_visit(self, event: Event) -> None:
        """Make this visitor the camera's last person, unless there is a later one."""
        if (visit := event.sighting).time:
            topic = self._topics.camera(discovery.level_of(visit.source), "last")
            self._set_last_person(topic, _LastPerson(event.gallery, visit.subject, visit.time))

    def keep_only(self, cameras: Collection[str], galleries: Collection[str | None] | None) -> None:
        """Delete our other cameras, and the subjects of other galleries, whenever they are found."""
        self._kept_cameras = set(map(discovery.level_of, cameras))
        self._kept_galleries = (
            None if galleries is None else set(map(discovery.gallery_id, galleries))
        )
        self._delete_leftovers()
        self._delete_last_persons()

    def publish_all(self) -> None:
        """Send everything again, for a broker or a Home Assistant that may have lost it."""
        persons = {topic: person.payload() for topic, person in self._last_persons.items()}
        for topic, payload in (self._messages | persons | self._own_statuses()).items():
            self._publish(topic, payload)

    def go_offline(self) -> None:
        """Say that the server and this replica's cameras are offline."""
        for topic in self._own_statuses():
            self._publish(topic, OFFLINE)

    def hear(self, topic: str, payload: bytes, *, is_replayed: bool) -> None:
        """Take a message from one of `subscriptions`: an old one, or another replica's."""
        if topic.endswith("/status"):
            if payload != ONLINE and self._own_statuses().get(topic) == ONLINE:
                self._publish(topic, ONLINE)
        elif topic.endswith("/last"):
            self._hear_last_person(topic, payload, is_replayed=is_replayed)
        elif is_replayed:
            if id := self._topics.subject_in(topic):
                self._delete_or_note_subject(id)
            elif level := self._topics.own_camera_in(payload):
                self._delete_or_note_camera(level)

    def _own_statuses(self) -> dict[str, bytes]:
        since = time.monotonic() - _LAPSE_SECONDS
        cameras = {
            topic: each.payload for topic, each in self._statuses.items() if each.shown > since
        }
        return cameras | {self._topics.status: ONLINE}

    def _set(self, topic: str, payload: bytes) -> bool:
        if is_news := self._messages.get(topic) != payload:
            self._messages[topic] = payload
            self._publish(topic, payload)
        return is_news

    def _delete(self, *topics: str) -> None:
        for topic in topics:
            for each in self._messages, self._statuses, self._last_persons:
                each.pop(topic, None)
            self._publish(topic, b"")

    def _show_subject(self, gallery: str | None, name: str, visit: tuple[str, str] | None) -> None:
        id, state = discovery.subject_id(gallery, name), b""
        if visit:
            # Home Assistant refuses a time without a zone.
            when = datetime.fromisoformat(visit[1])
            zoned = (when if when.tzinfo else when.astimezone()).isoformat()
            state = encoded(
                {"state": as_state(visit[0]), "subject": name, "camera": visit[0], "time": zoned}
            )
        self._set(
            self._topics.subject_config(id), discovery.subject_device(self._topics, gallery, name)
        )
        self._set(self._topics.subject(id), state)

    def _delete_subject(self, id: str) -> None:
        self._delete(self._topics.subject(id), self._topics.subject_config(id))

    def _delete_leftovers(self) -> None:
        cameras, self._found_cameras = self._found_cameras, set()
        subjects, self._found_subjects = self._found_subjects, set()
        for level in cameras:
            self._delete_or_note_camera(level)
        for id in subjects:
            self._delete_or_note_subject(id)

    def _delete_or_note_camera(self, level: str) -> None:
        config = self._topics.camera_config(level)
        if self._kept_cameras is None:
            self._found_cameras.add(level)
        elif level not in self._kept_cameras and config not in self._messages:
            states = [self._topics.camera(level, what) for what in ("status", "last", "stranger")]
            self._delete(*states, config)

    def _delete_or_note_subject(self, id: str) -> None:
        if self._topics.subject_config(id) in self._messages:
            return
        is_shown = id.startswith(tuple(map(discovery.gallery_id, self._galleries)))
        if is_shown or self._is_of_a_dropped_gallery(id):
            self._delete_subject(id)
        else:
            self._found_subjects.add(id)

    def _is_of_a_dropped_gallery(self, id: str) -> bool:
        return self._kept_galleries is not None and not id.startswith(tuple(self._kept_galleries))

    def _hear_last_person(self, topic: str, payload: bytes, *, is_replayed: bool) -> None:
        if not payload:
            self._last_persons.pop(topic, None)
        elif (heard := _last_person_in(payload)) is not None:
            own = self._last_persons.get(topic)
            latest = own if own and _seconds(own.time) > _seconds(heard.time) else heard
            self._last_persons[topic] = latest
            if is_replayed and self._is_gone(latest):  # A new one may be newer than our subjects.
                self._delete(topic)
            # On connecting we have written our own over what is being replayed.
            elif latest != heard or (is_replayed and own not in {None, heard}):
                self._publish(topic, latest.payload())

    def _set_last_person(self, topic: str, person: _LastPerson) -> None:
        before = self._last_persons.get(topic)
        if before is None or _seconds(before.time) <= _seconds(person.time):
            self._last_persons[topic] = person
            self._publish(topic, person.payload())

    def _delete_last_persons(self) -> None:
        self._delete(*[topic for topic, each in self._last_persons.items() if self._is_gone(each)])

    def _is_gone(self, person: _LastPerson) -> bool:
        """Whether a last person's subject has been removed, or that visit is no longer kept."""
        if (subjects := self._galleries.get(person.gallery)) is None:
            return self._is_of_a_dropped_gallery(discovery.gallery_id(person.gallery))
        if person.subject is None:
            return False
        if person.subject not in subjects:
            return True
        visit = subjects[person.subject]
        latest = _seconds(visit[1]) if visit else -math.inf
        # A recent visit may be newer than the list of subjects, and times may have been rounded.
        return latest < _seconds(person.time) - 1 and not is_recent(person.time)


def _last_person_in(payload: bytes) -> _LastPerson | None:
    with suppress(ValueError, LookupError, TypeError, OverflowError):
        message = json.loads(payload)
        person = _LastPerson(*(message[key] for key in _LastPerson._fields))
        _seconds(person.time)
        if all(isinstance(each, str | None) for each in person):
            return person
    return None


def _seconds(iso_time: str) -> float:
    return datetime.fromisoformat(iso_time).timestamp()
