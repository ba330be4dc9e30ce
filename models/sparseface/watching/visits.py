"""A visit while it lasts, and the rule for what is announced of a face."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple, Protocol

from sparseface.pictures.boxes import size_of
from sparseface.pictures.decoding import Picture
from sparseface.results import Box, IdentifiedFace, is_poor
from sparseface.runtime import Array
from sparseface.vision import Face
from sparseface.watching.events import EventType

# A face that comes this near to being named is more likely one of the family than a stranger.
_NEARLY_NAMED = 0.25
_CLEARER, _AS_CLEAR, _LARGER = 0.15, 0.05, 1.4


class Judgement(NamedTuple):
    """Who a face is, if anyone known, and the `type` of event to announce, if any."""

    subject: str | None
    confidence: float
    type: EventType | None

    @classmethod
    def of(cls, answer: IdentifiedFace, quality: float) -> "Judgement":
        """Judge a face. It is a stranger's only if it is good enough that it would have been named."""
        if answer.subject is not None:
            return cls(answer.subject, answer.confidence, "known")
        is_sure = not is_poor(quality) and answer.confidence < _NEARLY_NAMED
        return cls(None, answer.confidence, "stranger" if is_sure else None)


@dataclass(eq=False)
class Visit:
    """One person's stay before a `camera`, which a `watcher` has seen.

    `box` and `quality` are of its best face, and `views` are the directions of a few.
    """

    id: str
    camera: str
    watcher: str
    time: datetime
    last_seen: float
    box: Box
    quality: float
    views: list[Array] = field(default_factory=list)
    subject: str | None = None
    announced: set[str] = field(default_factory=set)
    is_still: bool = False
    is_ignored: bool = False
    stored_at: float = 0.0  # the `last_seen` that the database has


def is_better(face: Face, box: Box, quality: float) -> bool:
    """Whether a face is so much better than another that it is worth judging again."""
    is_larger = size_of(face.box) >= _LARGER * size_of(box) and face.quality >= quality - _AS_CLEAR
    has_cleared = is_poor(quality) and not is_poor(face.quality)
    return is_larger or has_cleared or face.quality >= quality + _CLEARER


class Register(Protocol):
    """Judges faces, and keeps and announces visits. None of it waits for a disk or the network."""

    def judge(self, face: Face) -> Judgement:
        """Say who a face is."""

    def keep(
        self, visit: Visit, face: Face, picture: Picture, who: Judgement, is_new: bool
    ) -> None:
        """Store a visit with this face as its best, and announce it as `who` says."""

    def touch(self, visit: Visit) -> None:
        """Store that a visit has gone on."""
