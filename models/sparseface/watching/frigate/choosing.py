"""Choose a person's face in a frame, and the best of their faces. Likeness plays no part in either."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from sparseface.pictures.boxes import middle_of, overlap, size_of
from sparseface.pictures.decoding import Picture
from sparseface.results import Box
from sparseface.vision.face import Face
from sparseface.vision.tracks import Track

_MOSTLY = 0.6


class View(NamedTuple):
    """A person's `face` in a `picture` that was taken at `time`."""

    time: datetime
    face: Face
    picture: Picture

    @property
    def merit(self) -> tuple[float, int]:
        """What views are ranked by: quality, and then size."""
        return self.face.quality, size_of(self.face.box)


def face_of(person: Box, faces: Sequence[Face], others: Sequence[Box] = ()) -> Face | None:
    """Return the face that is where this person's head is, unless it fits one of the `others` better."""
    inside = (each for each in faces if _may_be_head(each.box, person))
    face = min(inside, key=lambda each: _offset(each.box, person), default=None)
    if face is None or not _is_a_face(face):
        return None
    rivals = (_offset(face.box, each) for each in others if _may_be_head(face.box, each))
    return None if any(each < _offset(face.box, person) for each in rivals) else face


def _may_be_head(face: Box, person: Box) -> bool:
    """Whether a face is in a person's box, and in its upper half unless they are lying down."""
    is_high = face.y <= person.y + person.height / 2 or person.width > person.height
    return is_high and overlap(face, person) >= _MOSTLY


def _offset(face: Box, person: Box) -> float:
    """Measure how far a face is from the top middle of a person's box, in sizes of the face."""
    head = complex(middle_of(person).real, person.y + face.height / 2)
    return abs(middle_of(face) - head) / size_of(face)


def _is_a_face(face: Face) -> bool:
    # Frigate has seen a person here, which counts as a second detection: this is no flicker.
    return Track(0, 0, face, 0, [face], detections=2).is_a_face
