"""Follow the faces of a video, and decide once for each track who it is."""

import math

import numpy as np

from sparseface.live.reading.recogniser import Recogniser
from sparseface.results import Appearance
from sparseface.video.frames import Frame
from sparseface.vision import Finder
from sparseface.vision.tracks import FALSE_MATCH, Track, Tracker

# A camera's track is decided this many seconds after its first clear face, or after a poor one's best.
_AFTER_CLEAR, _AFTER_POOR = 0.7, 3.0


class Follower:
    """Turns frames into appearances: in order for a file, and as early as possible for a live camera."""

    def __init__(
        self, recogniser: Recogniser, name: str, threshold: float, *, is_live: bool
    ) -> None:
        self._recogniser, self._name, self._threshold = recogniser, name, threshold
        self._is_live = is_live
        self._tracker = Tracker(recogniser.finder.space.likeness(FALSE_MATCH))
        self._held = list[Appearance]()  # until those that began earlier have ended
        self._announced = set[Track]()
        self._too_poor = set[Track]()  # those of them that had no clear face, and got no name

    def see(self, frame: Frame) -> list[Appearance]:
        """Take the next frame, and return the appearances that are now decided."""
        tracker = self._tracker
        ended = advance(tracker, self._recogniser.finder, frame)
        if self._is_live:
            return self._announce(ended, frame.start)
        return self._release(ended, min((each.start for each in tracker.open), default=math.inf))

    def finish(self) -> list[Appearance]:
        """Return the appearances that lasted to the end of a file."""
        return self._release(self._tracker.close_all(), math.inf)

    def _release(self, ended: list[Track], before: float) -> list[Appearance]:
        self._held += (self._decide(track) for track in ended if track.is_a_face)
        self._held.sort(key=lambda each: (each.start, each.box.x))
        count = sum(each.start < round(before, 3) for each in self._held)
        ready, self._held = self._held[:count], self._held[count:]
        return ready

    def _announce(self, ended: list[Track], now: float) -> list[Appearance]:
        for track in self._too_poor.copy():
            if track.clear_at is not None:  # Someone who has come nearer appears anew.
                track.start = track.clear_at
                self._announced.remove(track)
                self._too_poor.remove(track)
        due = [*ended, *(each for each in self._tracker.open if now >= _deadline(each))]
        new = (each for each in due if each not in self._announced and each.is_a_face)
        decided = {track: self._decide(track) for track in new}
        unnamed = (track for track, who in decided.items() if not who.subject)
        self._too_poor.update(track for track in unnamed if track.clear_at is None)
        self._too_poor.difference_update(ended)
        self._announced = self._announced.union(decided).difference(ended)
        return list(decided.values())

    def _decide(self, track: Track) -> Appearance:
        [who] = self._recogniser.identify(np.array([track.mean]), self._threshold)
        start, end = round(track.start, 3), round(track.end, 3)
        return Appearance(self._name, who.subject, who.confidence, start, end, track.best[0].box)


def advance(tracker: Tracker, finder: Finder, frame: Frame) -> list[Track]:
    """Follow the faces into the next frame, and return the tracks that have ended before it."""
    ended = tracker.close_all() if frame.follows_cut else tracker.close_lost(frame.start)
    if frame.picture:
        tracker.extend(finder.embedded_faces_in(frame.picture), frame.start, frame.end)
    return ended


def _deadline(track: Track) -> float:
    if track.clear_at is None:
        return track.improved_at + _AFTER_POOR
    return track.clear_at + _AFTER_CLEAR
