"""Link the faces of successive frames into tracks, by where they are and what they look like.

A point is a complex number, x + iy. A likeness is a score, from 0 for strangers to 1 for equal vectors.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment

from sparseface.pictures.boxes import middle_of, size_of
from sparseface.results import is_poor
from sparseface.runtime import Array
from sparseface.vision.face import Face
from sparseface.vision.spaces import Likeness

FALSE_MATCH = 1e-4
"""The false-accept rate at which a face may continue a track from anywhere in the picture."""

_PATIENCE = 3.0  # seconds for which a face may be turned away or hidden
_BEST_FEW, _NEARLY_AS_GOOD = 5, 0.75
# The back of a head may be detected, but reaches neither this quality nor this score.
_SOME_QUALITY, _SURE_SCORE = 0.05, 0.94
_CLEAR = 0.5  # From this quality, an embedding is trusted in full.
# The likeness that continues a track: in its place, for a face that shows nothing and for a clear
# one in the very next look; and elsewhere, for a poor face, since poor faces resemble each other.
_ANY, _TURNING, _POOR_ELSEWHERE = -0.25, 0.15, 0.55
_REACH, _REACH_PER_SECOND = 0.7, 2.0  # in sizes of the face, around the place where it is expected
_LIKENESS_PER_SIZE, _FARTHEST = 0.1, 3  # how distance weighs against likeness


@dataclass(eq=False)
class Track:
    """One face, followed over time. It keeps only its `best` few detections, so its size is fixed.

    They are chosen by quality, and never by whom they resemble. So a stranger who stays long has
    no more chances to pass for someone.
    """

    start: float
    end: float
    last: Face
    seen_at: float
    best: list[Face]
    detections: int = 1
    velocity: complex = 0
    lost_at: float | None = None
    best_at: float = field(init=False)  # when the very best was seen
    improved_at: float = field(init=False)
    clear_at: float | None = field(init=False)

    def __post_init__(self) -> None:
        self.best_at = self.improved_at = self.start
        self.clear_at = None if is_poor(self.last.quality) else self.start

    @property
    def quality(self) -> float:
        """The quality of its best detection."""
        return self.best[0].quality

    @property
    def mean(self) -> Array:
        """The mean probe of the detections that are nearly as good as the best."""
        least = _NEARLY_AS_GOOD * self.quality
        good = [each.probe for each in self.best if each.quality >= least]
        return np.asarray(np.mean(good, axis=0))

    @property
    def is_a_face(self) -> bool:
        """Whether it is more than a flicker of the detector, or the back of a head."""
        score = max(each.score for each in self.best)
        is_sure = self.quality >= _SOME_QUALITY or score >= _SURE_SCORE
        return self.clear_at is not None or (self.detections > 1 and is_sure)

    def add(self, face: Face, start: float, end: float) -> None:
        """Extend the track with a face that is shown from `start` to `end`."""
        if (elapsed := start - self.seen_at) > 0:
            moved = middle_of(face.box) - middle_of(self.last.box)
            self.velocity = (self.velocity + moved / elapsed) / 2
        if _NEARLY_AS_GOOD * face.quality > self.quality:
            self.improved_at = start
        if self.clear_at is None and not is_poor(face.quality):
            self.clear_at = start
        ranked = sorted([*self.best, face], key=lambda each: (-each.quality, -size_of(each.box)))
        self.best, self.detections = ranked[:_BEST_FEW], self.detections + 1
        self.best_at = start if ranked[0] is face else self.best_at
        self.last, self.seen_at, self.end, self.lost_at = face, start, end, None

    def fit(self, face: Face, time: float, scale: Likeness) -> float:
        """Say how well a face would continue this track: above 0 if it may, and higher if better."""
        elapsed = min(time - self.seen_at, 1)
        expected = middle_of(self.last.box) + self.velocity * elapsed
        size = max(size_of(face.box), size_of(self.last.box))
        distance = abs(middle_of(face.box) - expected) / size
        # A poor detection must not carry the track from one person to another.
        least = min(_NEARLY_AS_GOOD * self.quality, _CLEAR)
        views = (each for each in [*self.best, self.last] if each.quality >= least)
        cosine = max(float(each.direction @ face.direction) for each in views)
        likeness = (cosine - scale.origin) / (1 - scale.origin)
        trust = min(face.quality, self.quality, _CLEAR) / _CLEAR
        if distance <= _REACH + _REACH_PER_SECOND * elapsed:
            doubtful, sure = _ANY, _TURNING if self.lost_at is None else scale.boundary
        else:
            doubtful, sure = _POOR_ELSEWHERE, scale.boundary
        if likeness < doubtful + trust * (sure - doubtful):
            return 0
        return 1 + likeness - _LIKENESS_PER_SIZE * min(distance, _FARTHEST)


class Tracker:
    """The `open` tracks of one video."""

    def __init__(self, scale: Likeness) -> None:
        self._scale, self.open = scale, list[Track]()

    def extend(self, faces: Sequence[Face], start: float, end: float) -> None:
        """Assign a frame's faces to the open tracks for the best total fit. The rest start new tracks."""
        rows = [[track.fit(face, start, self._scale) for face in faces] for track in self.open]
        fits = np.array(rows).reshape(len(self.open), len(faces))
        pairs = zip(*linear_sum_assignment(fits, maximize=True), strict=True)
        places = {int(row): int(column) for row, column in pairs if fits[row, column] > 0}
        for row, track in enumerate(self.open):
            if row in places:
                track.add(faces[places[row]], start, end)
            elif track.lost_at is None:
                track.lost_at = start
        new = (face for column, face in enumerate(faces) if column not in places.values())
        self.open += [Track(start, end, face, start, [face]) for face in new]

    def close_lost(self, time: float) -> list[Track]:
        """End and return the tracks that have been missed for too long."""
        missed = ((each, time - each.lost_at) for each in self.open if each.lost_at is not None)
        lost = [track for track, seconds in missed if seconds > _PATIENCE]
        self.open = [each for each in self.open if each not in lost]
        return lost

    def close_all(self) -> list[Track]:
        """End and return every track."""
        ended, self.open = self.open, []
        return ended
