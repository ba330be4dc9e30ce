"""Turn one camera's frames into visits: one for each person's stay, however often they look away."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from sparseface.pictures.boxes import middle_of, overlap
from sparseface.pictures.decoding import Picture
from sparseface.results import Box
from sparseface.storage.ids import new_id
from sparseface.storage.sightings.records import as_rows
from sparseface.storage.sightings.visits import StoredVisit
from sparseface.vision import Face, Finder
from sparseface.vision.tracks import FALSE_MATCH, Track, Tracker
from sparseface.watching.config import Camera
from sparseface.watching.rest import Rest
from sparseface.watching.visits import Judgement, Register, Visit, is_better

# A face is judged this many seconds after it became clear, or after a poor one last improved.
_AFTER_CLEAR, _AFTER_POOR = 0.4, 1.0
# One that gets no name has this long to show itself better: from when it became clear, or was first seen.
_CLEAR_PATIENCE, _POOR_PATIENCE = 2.0, 10.0
# The false-match rates at which a face continues a visit. The second cannot swallow an announcement.
_STRICT, _LENIENT = 1e-3, 2e-2
_VIEWS = 8
_SAME_PLACE = 0.8
_TOUCHED_EVERY, _STILL_TOUCHED_EVERY = 10, 3600  # seconds

STORED_LATE = 2 * _TOUCHED_EVERY
"""The seconds by which a stored visit's `last_seen` may lag, unless it is still."""


@dataclass
class _Followed:
    """What is known of a track: where it rests, the `picture` of its best face, and its judgement."""

    rest: Rest
    picture: Picture
    judged: tuple[Face, Picture, Judgement] | None = None
    is_settled: bool = False  # whether its visit has had that judgement
    visit: Visit | None = None
    is_sure: bool = False  # whether it has joined its visit with a face good enough to announce


class Stays:
    """The visits of one camera. Times are in seconds since 1970."""

    def __init__(self, name: str, config: Camera, finder: Finder, register: Register) -> None:
        self._name, self._config, self.finder, self._register = name, config, finder, register
        self._tracker = Tracker(finder.space.likeness(FALSE_MATCH))
        self._followed, self._visits = dict[Track, _Followed](), dict[str, Visit]()
        self._rests = dict[Visit, Rest]()  # where each was last seen
        self._fixtures = set[Visit]()  # those that are over, but whose faces are always there
        self._stored, self._erased = set[Visit](), set[Visit]()
        scales = map(finder.space.likeness, (_STRICT, _LENIENT))
        self._strict, self._lenient = (scale.cosine(scale.boundary) for scale in scales)

    def resume(self, stored: Sequence[StoredVisit]) -> None:
        """Learn of the visits from before a restart, and of what people have since done to any."""
        for each in stored:
            if each.id not in self._visits:
                views = list(self.finder.space.directions(as_rows([each.embedding])))
                place = each.id, self._name, self._name, datetime.fromisoformat(each.time)
                rest = views, each.subject, set(each.announced), each.is_still
                self._visits[each.id] = Visit(*place, each.last_seen, each.box, each.quality, *rest)
            elif each.subject and (visit := self._visits[each.id]).subject:
                visit.subject = each.subject  # It may have been renamed, or merged.
        ignored = {each.id for each in stored if each.is_ignored}
        for visit in self._visits.values():
            visit.is_ignored = visit.id in ignored
        listed = {self._visits[each.id] for each in stored}
        self._stored |= listed
        self._erased = self._stored - listed

    def see(self, time: float, picture: Picture | None) -> None:
        """Take the next frame. None means that nothing has changed, so whoever was there still is."""
        self._end(self._tracker.close_lost(time), time)
        if picture:
            faces = self.finder.embedded(
                [f for f in self.finder.faces_of(picture) if self._is_watched(f)]
            )
            for face in faces:
                face.release_picture()
            self._tracker.extend(faces, time, time)
            for track in self._tracker.open:
                own = self._followed.setdefault(
                    track, _Followed(Rest(track.last.box, track.start), picture)
                )
                own.picture = picture if track.best[0] in faces else own.picture
        for track in self._tracker.open:
            self._follow(track, time, is_over=False)

    def lose_sight(self, time: float) -> None:
        """End every track, because the camera has gone or the watch is over."""
        self._end(self._tracker.close_all(), time)

    def _end(self, tracks: Sequence[Track], time: float) -> None:
        try:
            for track in tracks:
                self._follow(track, time, is_over=True)
                if visit := self._followed[track].visit:
                    self._touch(visit, _STILL_TOUCHED_EVERY if visit.is_still else 0)
        finally:  # Each holds a frame.
            for track in tracks:
                del self._followed[track]
        self._drop_visits_before(time - self._config.cooldown_seconds - _POOR_PATIENCE)

    def _drop_visits_before(self, oldest: float) -> None:
        """Let old visits go. A poster's, or an ignored one, is needed for as long as it is stored."""
        held = {own.visit for own in self._followed.values()}
        for visit in [each for each in self._visits.values() if each.last_seen < oldest]:
            is_needed = (visit.is_still or visit.is_ignored) and visit not in self._erased
            if not (is_needed or visit in held):
                del self._visits[visit.id]
                self._rests.pop(visit, None)
                for visits in self._fixtures, self._stored, self._erased:
                    visits.discard(visit)

    def _is_watched(self, face: Face) -> bool:
        (left, top, right, bottom), (width, height) = self._config.region, face.picture_size
        middle = middle_of(face.box)
        return left <= middle.real / width <= right and top <= middle.imag / height <= bottom

    def _follow(self, track: Track, time: float, is_over: bool) -> None:
        own, is_seen = self._followed[track], track.lost_at is None and not is_over
        if is_seen:
            own.rest.follow(track.last.box, time)
        if own.visit in self._fixtures and not own.rest.is_still:  # It is a person after all.
            own.visit, own.is_settled = None, False
        if track.is_a_face and (is_over or _is_ready(track, time)):
            best, last = track.best[0], own.judged and own.judged[0]
            if last is None or is_better(best, last.box, last.quality):
                own.judged, own.is_settled = (best, own.picture, self._register.judge(best)), False
        is_due = own.judged and (is_over or own.judged[2].subject or _has_had_its_time(track, time))
        if own.judged and is_due and not own.is_settled:
            self._settle(track, own, *own.judged)
        if own.visit and is_seen:
            self._go_on(own.visit, own.rest, time)

    def _go_on(self, visit: Visit, rest: Rest, time: float) -> None:
        # Someone may be seen beside their own photo, which has the same visit.
        is_still = all(own.rest.is_still for own in self._followed.values() if own.visit is visit)
        has_changed, self._rests[visit] = is_still != visit.is_still, rest
        visit.last_seen, visit.is_still = time, is_still
        usual = _STILL_TOUCHED_EVERY if is_still else _TOUCHED_EVERY
        self._touch(visit, 0 if has_changed else usual)

    def _touch(self, visit: Visit, after: float) -> None:
        if visit.last_seen - visit.stored_at >= after:
            visit.stored_at = visit.last_seen
            self._register.touch(visit)

    def _settle(
        self, track: Track, own: _Followed, face: Face, picture: Picture, who: Judgement
    ) -> None:
        """Give a judged face to the visit that it belongs to, new or not."""
        own.is_settled = True
        # A poor face may have joined another person's visit, which must not swallow its announcement.
        is_in_doubt = own.visit and who.type and not own.is_sure and self._would_swallow(own.visit)
        if own.visit is None or is_in_doubt or _are_others(own.visit, who):
            own.visit = self._earlier(track, own, face, who)
        own.is_sure |= who.type is not None
        if is_new := own.visit is None:
            began = datetime.fromtimestamp(track.start).astimezone()
            own.visit = Visit(
                new_id(), self._name, self._name, began, track.end, face.box, face.quality
            )
            self._visits[own.visit.id] = own.visit
        visit = own.visit
        assert visit is not None
        # Poor faces resemble everyone, so only clear ones stand for a visit that has had one.
        if who.type and not visit.announced and not visit.is_ignored:
            visit.views = [face.direction]
        elif who.type or not self._would_swallow(visit):
            visit.views = [*visit.views[:1], *visit.views[1:][2 - _VIEWS :], face.direction]
        visit.last_seen = max(visit.last_seen, track.end)
        if visit in self._fixtures or visit.is_ignored or (visit.subject and not who.subject):
            return
        if visit.announced and not own.is_sure:
            return
        has_news = who.type is not None and who.type not in visit.announced
        if is_new or has_news or is_better(face, visit.box, visit.quality):
            visit.box, visit.quality, visit.subject = face.box, face.quality, who.subject
            self._register.keep(visit, face, picture, who, is_new)

    def _would_swallow(self, visit: Visit) -> bool:
        """Whether a face that joined this visit might go unannounced."""
        return bool(visit.announced) or visit.is_ignored or visit in self._fixtures

    def _earlier(self, track: Track, own: _Followed, face: Face, who: Judgement) -> Visit | None:
        """Find the visit that a track belongs to, and take over what is known of its rest."""
        since = track.start - self._config.cooldown_seconds
        if not own.rest.has_moved and (visit := self._always_here(face, who)):
            if visit.last_seen < since:
                self._fixtures.add(visit)
            own.rest.is_still = True
            return visit
        visit = self._continued(track, who, since)
        # A poster that is found only now and then adds up its time.
        rest = self._rests.get(visit) if visit and not own.rest.has_moved else None
        if rest and rest.holds(track.last.box):
            own.rest = replace(rest)
        return visit

    def _continued(self, track: Track, who: Judgement, since: float) -> Visit | None:
        """Find the visit, seen since a time, of the person whom a track shows."""
        recent = [
            each
            for each in self._visits.values()
            if each.last_seen >= since and not (each in self._fixtures or _are_others(each, who))
        ]
        if named := [each for each in recent if who.subject and each.subject and not each.is_still]:
            return named[-1]
        elsewhere = {
            o.visit for t, o in self._followed.items() if t is not track and t.lost_at is None
        }
        directions, fits = np.array([each.direction for each in track.best]), dict[Visit, float]()
        for visit in (each for each in recent if each not in elsewhere):
            if visit.is_still and overlap(self._place_of(visit), track.last.box) == 0:
                continue  # The person on a poster has come.
            is_harmless = who.type is None or not (visit.is_still or self._would_swallow(visit))
            cosine = float((directions @ np.array(visit.views).T).max())
            if cosine >= (self._lenient if is_harmless else self._strict):
                fits[visit] = cosine
        return max(fits, key=fits.__getitem__, default=None)

    def _always_here(self, face: Face, who: Judgement) -> Visit | None:
        """Find the earlier visit of a face that is always in this place, such as a poster's."""
        least = self._strict if who.type else self._lenient
        for visit in (each for each in self._visits.values() if each.is_still or each.is_ignored):
            is_alike = max(float(view @ face.direction) for view in visit.views) >= least
            if is_alike and overlap(self._place_of(visit), face.box) >= _SAME_PLACE:
                return visit
        return None

    def _place_of(self, visit: Visit) -> Box:
        rest = self._rests.get(visit)
        return rest.box if rest and rest.is_still else visit.box


def _is_ready(track: Track, time: float) -> bool:
    if track.clear_at is None:
        return time >= min(track.improved_at + _AFTER_POOR, track.start + _POOR_PATIENCE)
    return time >= track.clear_at + _AFTER_CLEAR


def _has_had_its_time(track: Track, time: float) -> bool:
    if track.clear_at is None:
        return time >= track.start + _POOR_PATIENCE
    return time >= track.clear_at + _CLEAR_PATIENCE


def _are_others(visit: Visit, who: Judgement) -> bool:
    """Whether a visit and a face have different names."""
    return bool(visit.subject and who.subject) and visit.subject != who.subject
