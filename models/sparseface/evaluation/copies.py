"""Find the faces of a source that are copies of others."""

from dataclasses import dataclass

from sparseface.evaluation.faces import FaceSet
from sparseface.kinds import copies_among


@dataclass(frozen=True)
class Duplicate:
    """A face, and the earlier one that it is a copy of."""

    face: int
    original: int


def duplicates(faces: FaceSet, threads: int | None) -> list[Duplicate]:
    """Find the faces that are copies of an earlier face."""
    if faces.crops:
        return [Duplicate(*pair) for pair in copies_among(faces.crops, threads)]
    # Without pictures, only equal vectors are known to be copies.
    firsts: dict[bytes, int] = {}
    originals = [firsts.setdefault(v.tobytes(), face) for face, v in enumerate(faces.vectors)]
    return [Duplicate(face, first) for face, first in enumerate(originals) if face != first]
