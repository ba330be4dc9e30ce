"""Turn the code of a probe into an answer: who it is, or whether it is a given subject."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from sparseface.results import Box, Candidate, IdentifiedFace, Term, VerifiedFace
from sparseface.runtime import Array
from sparseface.search.coding import Codes
from sparseface.search.confidence import Scale
from sparseface.search.dictionary import Dictionary


class Probe(NamedTuple):
    """A face that is searched for. It has `rows` vectors, one for each way that it may be framed.

    `score` is the detector's, if one found the face, and `quality` the network's.
    """

    box: Box | None
    rows: int = 1
    score: float | None = None
    quality: float | None = None

    def unknown(self, explain: bool) -> IdentifiedFace:
        """Make the answer for this probe when the gallery has no face."""
        code = list[Term]() if explain else None
        return IdentifiedFace(self.box, None, 0.0, None, 0, [], code, self.score, self.quality)

    def verified(self, confidence: float, threshold: float) -> VerifiedFace:
        """Make the answer for this probe when it is compared with one person."""
        match = confidence >= threshold
        return VerifiedFace(self.box, match, tidy(confidence), self.score, self.quality)


@dataclass(frozen=True, slots=True)
class Decisions:
    """The codes of a batch, with each subject's name by its key, and each atom's face id."""

    codes: Codes
    scale: Scale
    dictionary: Dictionary
    names: Mapping[int, str]
    face_ids: Array

    def identify(
        self, probe: Probe, first_row: int, threshold: float, top: int, explain: bool
    ) -> IdentifiedFace:
        """Rank the subjects by their residuals, and name the best if it is sure enough."""
        row, codes, everyone = (
            best_row(self.codes, probe, first_row),
            self.codes,
            self.dictionary.subjects,
        )
        shares = self._shares(row, top)
        ranked = list(shares.items())
        if len(ranked) < top or ranked[-1][1] < 0:  # A subject with no atom in the code explains 0.
            coded = self._shares(row)
            others = everyone[: min(top, len(everyone)) + len(coded)].tolist()
            absent = [(key, 0.0) for key in others if key not in coded]
            ranked = sorted(ranked + absent, key=lambda pair: -pair[1])[:top]
        candidates = [
            Candidate(self.names[key], confidence, tidy(max(1 - share, 0) ** 0.5))
            for (key, share), confidence in zip(ranked, self._confidences(row, ranked), strict=True)
        ]
        best, count, sci = candidates[0], len(everyone), None
        if shares and count > 1:
            sci = tidy(max((count * codes.concentration.item(row) - 1) / (count - 1), 0.0))
        return IdentifiedFace(
            box=probe.box,
            subject=best.subject if best.confidence >= threshold else None,
            confidence=best.confidence,
            sci=sci,
            atoms=codes.bounds.item(row + 1) - codes.bounds.item(row),
            candidates=candidates,
            code=self._terms(row) if explain else None,
            score=probe.score,
            quality=probe.quality,
        )

    def verify(self, probe: Probe, first_row: int, subject: int, threshold: float) -> VerifiedFace:
        """Say whether the probe is this subject, with the confidence it would have as a candidate."""
        row = best_row(self.codes, probe, first_row)
        [confidence] = self._confidences(row, [(subject, self._shares(row).get(subject, 0.0))])
        return probe.verified(confidence, threshold)

    def _shares(self, row: int, most: int = sys.maxsize) -> dict[int, float]:
        """Return the share of each subject that has an atom in the code, best first."""
        codes, first = self.codes, self.codes.bounds.item(row)
        own = slice(first, first + min(codes.counts.item(row), most))
        return dict(zip(codes.subjects[own].tolist(), codes.shares[own].tolist(), strict=True))

    def _confidences(self, row: int, shares: list[tuple[int, float]]) -> list[float]:
        codes, scale = self.codes, self.scale
        winner, explained = codes.winner.item(row), codes.explained.item(row)
        best, second = codes.best.item(row), codes.second.item(row)
        factor = scale.discount if codes.is_second_look.item(row) else 1
        scores = (
            factor * scale.score(share, second if subject == winner else best, explained)
            for subject, share in shares
        )
        return [tidy(scale.confidence(score)) for score in scores]

    def _terms(self, row: int) -> list[Term]:
        own, owners = slice(*self.codes.bounds[row : row + 2]), self.dictionary.owners
        terms = (
            Term(self.face_ids[atom].decode(), self.names[owners[atom]], tidy(weight))
            for atom, weight in zip(
                self.codes.atoms[own], self.codes.weights[own].tolist(), strict=True
            )
        )
        return sorted(terms, key=lambda term: -abs(term.weight))


def best_row(codes: Codes, probe: Probe, first: int) -> int:
    """Of the ways that a probe may be framed, take the one that a subject explains best."""
    if probe.rows == 1:
        return first
    return first + int(codes.best[first : first + probe.rows].argmax())


def named_once(faces: list[IdentifiedFace], scale: Scale, threshold: float) -> list[IdentifiedFace]:
    """Halve the confidences of a face whose person is elsewhere in the picture, more clearly.

    A strong match is left alone, since a mirror or a collage does show one person twice.
    """
    named, settled = set[str](), list(faces)
    for place, face in sorted(enumerate(faces), key=lambda each: -each[1].confidence):
        if face.confidence < 0.5:
            break
        person = face.candidates[0].subject
        if person in named and face.confidence < scale.strong:
            halved = [
                replace(each, confidence=tidy(each.confidence / 2)) for each in face.candidates
            ]
            sure = halved[0].confidence
            subject = person if sure >= threshold else None
            settled[place] = replace(face, subject=subject, confidence=sure, candidates=halved)
        named.add(person)
    return settled


def tidy(value: float) -> float:
    """Round to the six places that float32 has. `round(value, 6)` takes ten times as long."""
    return round(value * 1e6) / 1e6
