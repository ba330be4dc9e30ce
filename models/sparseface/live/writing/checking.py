"""Decide which of a subject's new faces an enrolment must refuse."""

from collections.abc import Sequence
from contextlib import suppress
from enum import Enum
from typing import NamedTuple

import numpy as np

from sparseface import kinds
from sparseface.errors import InvalidArgumentError
from sparseface.kinds.interface import PLAINLY_NOT, Kind, NewFace, Reader
from sparseface.learning.realignment import Coder
from sparseface.live.reading.snapshot import Snapshot
from sparseface.runtime import Array
from sparseface.runtime.resources import Resources
from sparseface.search.coding import Codes

_LEAST_QUALITY = 0.3  # One ordinary portrait in 35 is under 0.5, and is still of use.


class Check(Enum):
    """How much an enrolment checks: nothing, only that no other subject has the `PICTURE`, or `ALL`."""

    NOTHING, PICTURE, ALL = range(3)


class Refusal(NamedTuple):
    """Why a face is refused. `other` is the subject whose it seems to be, if any."""

    code: str
    reason: str
    other: str | None = None


def same_picture(other: str) -> Refusal:
    """Refuse a picture that another subject has."""
    return Refusal("other_subject", f"this picture is enrolled already, as {other!r}", other)


class Checker(NamedTuple):
    """Judges new faces for `subject` by a snapshot, which must be of the revision that they will join."""

    snapshot: Snapshot
    reader: Reader
    subject: str
    resources: Resources

    def refusals(self, faces: Sequence[NewFace]) -> list[Refusal | None]:
        """Say why each face is refused, or None if it may be enrolled."""
        refusals = [_if_poor(face) for face in faces]
        for judge in self._as_others, self._as_not_this_subject:
            if left := [place for place, refusal in enumerate(refusals) if refusal is None]:
                views = [faces[place].view for place in left]
                for place, refusal in zip(left, judge(views), strict=True):
                    refusals[place] = refusal
        return refusals

    @property
    def _kind(self) -> Kind:
        return kinds.owner_of(self.reader.embedding)

    @property
    def _key(self) -> int | None:
        """The subject's key, if it has a face."""
        key = self.snapshot.names.keys.get(self.subject)
        return key if key is not None and key in self.snapshot.dictionary.subjects else None

    def _as_others(self, views: Sequence[Array]) -> list[Refusal | None]:
        """Refuse the faces that `identify` would give to another subject."""
        if (
            not (calibration := self.snapshot.configuration.calibration)
            or not self.snapshot.head.faces
        ):
            return [None] * len(views)
        codes, scale = self._coded(views), calibration.scale
        is_named = (scale.confidence(scale.scores(codes)) >= 0.5) & (codes.winner != self._key)
        return [
            Refusal("other_subject", f"this face seems to be {name!r}", name) if named else None
            for named, winner in zip(is_named, codes.winner.tolist(), strict=True)
            for name in [self.snapshot.names.of.get(winner)]
        ]

    def _as_not_this_subject(self, views: Sequence[Array]) -> list[Refusal | None]:
        """Refuse the faces that are unlike the subject's or, if it has none, unlike the rest."""
        is_like, others = np.ones(len(views), bool), "this subject's faces"
        if (key := self._key) is not None:
            is_like = self._like_subject(views, key)
        elif len(views) > 1:
            with suppress(InvalidArgumentError):  # This gallery cannot compare two faces.
                is_like, others = self._like_the_most_typical(views), "the others that came with it"
        refusal = Refusal("not_this_subject", f"this face does not look like {others}")
        return [None if each else refusal for each in is_like]

    def _like_subject(self, views: Sequence[Array], key: int) -> Array:
        calibration = self.snapshot.configuration.calibration
        assert calibration is not None
        alone = self._kind.against_subject(key, calibration, self.snapshot.dictionary, PLAINLY_NOT)
        if alone:
            return alone.may_be(views)
        return calibration.scale.plausibility(self._coded(views), np.full(len(views), key)) >= 0.5

    def _like_the_most_typical(self, views: Sequence[Array]) -> Array:
        evidence = self.snapshot.evidence(self.reader.embedding, self.resources)

        def most_typical() -> Array:
            """Pick the face that is most like the others. Of two, which always tie, it is the first."""
            rows = np.array(views) / np.linalg.norm(views, axis=1, keepdims=True)
            return views[int((rows @ rows.sum(axis=0)).round(4).argmax())]

        return self._kind.against_face(most_typical, evidence, PLAINLY_NOT).may_be(views)

    def _coded(self, views: Sequence[Array]) -> Codes:
        calibration, threads = self.snapshot.configuration.calibration, self.resources.threads
        assert calibration is not None
        settings = calibration.feature_settings
        coder = Coder(self.snapshot.dictionary, settings, threads)
        first = coder.code(settings.many_vectors(views, threads), views)
        return coder.where_unsure(first, calibration.scale).codes


def _if_poor(face: NewFace) -> Refusal | None:
    if face.quality is None or face.quality >= _LEAST_QUALITY:
        return None
    reason = f"the face is too blurred, dark or covered, with a quality of {face.quality:.2f}"
    return Refusal("poor_face", f"{reason}; take a better picture")
