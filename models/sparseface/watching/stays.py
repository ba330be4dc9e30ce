"""Turn one camera's frames into visits: one for each person's stay, however often they look away."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from sparseface.pictures.boxes import middle_of, overlap, size_of
from sparseface.pictures.decoding import Picture
from sparseface.storage.ids import new_id
from sparseface.storage.sightings.records import as_rows
from sparseface.storage.sightings.visits import StoredVisit
from sparseface.vision import Face, Finder
from sparseface.vision.tracks import FALSE_MATCH, Track, Tracker
from sparseface.watching.config import Camera
from sparseface.watching.visits import Judgement, Register, Visit, is_better

# A face is judged this many seconds after it became clear, or after a poor one last improved.
_AFTER_CLEAR, _AFTER_POOR = 0.4, 1.0
# One that gets no name has this long to show itself better: from when it became clear, or was first seen.
_CLEAR_PATIENCE, _POOR_PATIENCE = 2.0, 10.0
# The false-match rates at which a face continues a visit. The second cannot swallow an announcement.
_STRICT, _LENIENT = 1e-3, 2e-2
_VIEWS = 8
_STILL_SECONDS, _STILL_WITHIN, _SAME_PLACE = 20, 0.2, 0.8  # The second is in sizes of the face.
_TOUCHED_EVERY, _STILL_TOUCHED_EVERY = 10, 3600  # seconds


@dataclass
class _Followed:
    """What is known of a track: where it began, the `picture` of its best face, and its judgement."""

    origin: complex
    picture: Picture
    has_moved: bool = False
    judged: tuple[Face, Picture, Judgement] | None = None
    is_settled: bool = False  # whether its visit has had that judgement
    visit: Visit | None = None
    is_fixture: bool = False  # whether it is taken for a face that is always there


class Stays:
    """The visits of one camera. Times are in seconds since 1970."""

    def __init__(self, name: str, config: Camera, finder: Finder, register: Register) -> None:
        self._name, self._config, self.finder, self._register = name, config, finder, register
        self._tracker = Tracker(finder.space.likeness(FALSE_MATCH))
        self._followed, self._visits = dict[Track, _Followed](), dict[str, Visit]()
        scales = map(finder.space.likeness, (_STRICT, _LENIENT))
        self._strict, self._lenient = (scale.cosine(scale.boundary) for scale in scales)

    def resume(self, stored: Sequence[StoredVisit]) -> None:
        """Learn of stored visits: those from before a restart, and those that a person has ignored."""
        ignored = {each.id for each in stored if each.is_ignored}
        for each in stored:
            if each.id not in self._visits:
                views = list(self.finder.space.directions(as_rows([each.embedding])))
                place = each.id, self._name, self._name, datetime.fromisoformat(each.time)
                rest = views, each.subject, set(each.announced), each.is_still
                self._visits[each.id] = Visit(*place, each.last_seen, each.box, each.quality, *rest)
        for visit in self._visits.values():
            visit.is_ignored = visit.id in ignored

    def see(self, time: float, picture: Picture | None) -> None:
        """Take the next frame. None means that nothing has changed, so whoever was there still is."""
        ended = self._tracker.close_lost(time)
        if picture:
            faces = self.finder.embedded(
                [f for f in self.finder.faces_of(picture) if self._is_watched(f)]
            )
            for face in faces:
                face.release_picture()
            self._tracker.extend(faces, time, time)
            for track in self._tracker.open:
                own = self._followed.setdefault(
                    track, _Followed(middle_of(track.last.box), picture)
                )
                own.picture = picture if track.best[0] in faces else own.picture
        for track in self._tracker.open:
            self._follow(track, time, is_over=False)
        self._end(ended, time)

    def lose_sight(self, time: float) -> None:
        """End every track, because the camera has gone or the watch is over."""
        self._end(self._tracker.close_all(), time)

    def _end(self, tracks: Sequence[Track], time: float) -> None:
        for track in tracks:
            self._follow(track, time, is_over=True)
            if visit := self._followed.pop(track).visit:
                self._touch(visit, _STILL_TOUCHED_EVERY if visit.is_still else 0)
        held = {own.visit for own in self._followed.values()}
        oldest = time - self._config.cooldown_seconds - _POOR_PATIENCE
        for visit in [each for each in self._visits.values() if each.last_seen < oldest]:
            if not (visit in held or visit.is_still or visit.is_ignored):
                del self._visits[visit.id]

    def _is_watched(self, face: Face) -> bool:
        (left, top, right, bottom), (width, height) = self._config.region, face.picture_size
        middle = middle_of(face.box)
        return left <= middle.real / width <= right and top <= middle.imag / height <= bottom

    def _follow(self, track: Track, time: float, is_over: bool) -> None:
        own, box = self._followed[track], track.last.box
        own.has_moved |= abs(middle_of(box) - own.origin) > _STILL_WITHIN * size_of(box)
        if own.is_fixture and own.has_moved:  # It is a person after all.
            own.visit, own.is_fixture, own.is_settled = None, False, False
        if track.is_a_face and (is_over or _is_ready(track, time)):
            best, last = track.best[0], own.judged and own.judged[0]
            if last is None or is_better(best, last.box, last.quality):
                own.judged, own.is_settled = (best, own.picture, self._register.judge(best)), False
        if own.judged and not own.is_settled:
            may_wait = not (is_over or own.visit or own.judged[2].subject)
            if not may_wait or _has_had_its_time(track, time):
                self._settle(track, own, *own.judged)
        if own.visit and track.lost_at is None and not is_over:
            own.visit.last_seen, was_still = time, own.visit.is_still
            if not own.is_fixture and (own.has_moved or time - track.start >= _STILL_SECONDS):
                own.visit.is_still = not own.has_moved
            usual = _STILL_TOUCHED_EVERY if own.visit.is_still else _TOUCHED_EVERY
            self._touch(own.visit, usual if own.visit.is_still == was_still else 0)

    def _touch(self, visit: Visit, after: float) -> None:
        if visit.last_seen - visit.stored_at >= after:
            visit.stored_at = visit.last_seen
            self._register.touch(visit)

    def _settle(
        self, track: Track, own: _Followed, face: Face, picture: Picture, who: Judgement
    ) -> None:
        """Give a judged face to the visit that it belongs to, new or not."""
        own.is_settled = True
        if own.visit is None or _are_others(own.visit, who):
            own.visit = self._continued(track, who)
            if own.visit is None and not own.has_moved:
                own.visit = self._fixture(face)
                own.is_fixture = own.visit is not None
        if is_new := own.visit is None:
            began = datetime.fromtimestamp(track.start).astimezone()
            own.visit = Visit(
                new_id(), self._name, self._name, began, track.end, face.box, face.quality
            )
            self._visits[own.visit.id] = own.visit
        visit = own.visit
        assert visit is not None
        visit.views = [*visit.views[:1], *visit.views[1:][2 - _VIEWS :], face.direction]
        visit.last_seen = max(visit.last_seen, track.end)
        if own.is_fixture or visit.is_ignored or (visit.subject and not who.subject):
            return
        has_news = who.type is not None and who.type not in visit.announced
        if is_new or has_news or is_better(face, visit.box, visit.quality):
            visit.box, visit.quality, visit.subject = face.box, face.quality, who.subject
            self._register.keep(visit, face, picture, who, is_new)

    def _continued(self, track: Track, who: Judgement) -> Visit | None:
        """Find the visit, within the cooldown, of the person whom a track shows."""
        since = track.start - self._config.cooldown_seconds
        recent = [
            v for v in self._visits.values() if v.last_seen >= since and not _are_others(v, who)
        ]
        if named := [each for each in recent if who.subject and each.subject and not each.is_still]:
            return named[-1]
        elsewhere = {
            o.visit for t, o in self._followed.items() if t is not track and t.lost_at is None
        }
        directions, fits = np.array([each.direction for each in track.best]), dict[Visit, float]()
        for visit in (each for each in recent if each not in elsewhere):
            if visit.is_still and overlap(visit.box, track.last.box) == 0:  # Its person has come.
                continue
            is_harmless = who.type is None or not (visit.announced or visit.is_ignored)
            cosine = float((directions @ np.array(visit.views).T).max())
            if cosine >= (self._lenient if is_harmless else self._strict):
                fits[visit] = cosine
        return max(fits, key=fits.__getitem__, default=None)

    def _fixture(self, face: Face) -> Visit | None:
        """Find the earlier visit of a face that is always in this place, such as a poster's."""
        for visit in (each for each in self._visits.values() if each.is_still or each.is_ignored):
            is_alike = max(float(view @ face.direction) for view in visit.views) >= self._strict
            if is_alike and overlap(visit.box, face.box) >= _SAME_PLACE:
                return visit
        return None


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
