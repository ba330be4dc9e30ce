"""Turn the code of a probe into an answer: who it is, or whether it is a given subject."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sparseface.results import Box, Candidate, IdentifiedFace, Term, VerifiedFace
from sparseface.runtime import Array
from sparseface.runtime.compiling import compiled
from sparseface.search.coding import Codes
from sparseface.search.confidence import Scale
from sparseface.search.dictionary import Dictionary


class Probe(NamedTuple):
    """A face that is searched for. It has `rows` vectors, one for each way that it may be framed.

    `score` is the detector's, if one found the face, and `quality` the network's. A face that is
    to be remembered has the id of its `sighting`.
    """

    box: Box | None
    rows: int = 1
    score: float | None = None
    quality: float | None = None
    sighting: str | None = None

    def unknown(self, explain: bool) -> IdentifiedFace:
        """Make the answer for this probe when the gallery has no face."""
        code = list[Term]() if explain else None
        box, _, score, quality, id = self
        return IdentifiedFace(box, None, 0.0, None, 0, [], code, score, quality, sighting=id)

    def verified(self, confidence: float, threshold: float) -> VerifiedFace:
        """Make the answer for this probe when it is compared with one person."""
        match = confidence >= threshold
        return VerifiedFace(self.box, match, tidy(confidence), self.score, self.quality)


@dataclass(frozen=True, slots=True)
class Decisions:
    """Makes answers from the `codes` of some `probes`, with the subjects' names and atoms' face ids.

    The arithmetic is done in NumPy for all the probes at once, to keep Python's time per probe small.
    """

    probes: Sequence[Probe]
    codes: Codes
    scale: Scale
    dictionary: Dictionary
    names: Mapping[int, str]
    face_ids: Array

    def identify(self, threshold: float, top: int, explain: bool) -> list[IdentifiedFace]:
        """Rank the subjects by their residuals, and name the best if it is sure enough."""
        codes, count = self.codes, len(self.dictionary.subjects)
        top = min(top, count)
        coded = codes.bounds, codes.counts, codes.subjects, codes.shares
        keys, shares = _ranked(*coded, self.dictionary.subjects, top)
        names = map(self.names.__getitem__, keys.ravel().tolist())
        confidences = _tidied(self._confidences(keys, shares))
        residuals = _tidied(np.sqrt((1 - shares).clip(0)))
        candidates = list(map(Candidate, names, confidences, residuals))
        indexes = _tidied(((count * codes.concentration - 1) / max(count - 1, 1)).clip(0))
        sizes, faces = np.diff(codes.bounds).tolist(), []
        for row, (box, _, score, quality, id) in enumerate(self.probes):
            own, size = candidates[row * top : (row + 1) * top], sizes[row]
            sure = own[0].confidence
            subject = own[0].subject if sure >= threshold else None
            sci = indexes[row] if size and count > 1 else None
            code = self._terms(row) if explain else None
            faces.append(
                IdentifiedFace(
                    box, subject, sure, sci, size, own, code, score, quality, None, None, id
                )
            )
        return faces

    def verify(self, subject: int, threshold: float) -> list[VerifiedFace]:
        """Say whether each probe is this subject, with the confidence it would have as a candidate."""
        shares = self.codes.shares_of(np.full(len(self.probes), subject))[:, None]
        confidences = _tidied(self._confidences(subject, shares))
        pairs = zip(self.probes, confidences, strict=True)
        return [probe.verified(confidence, threshold) for probe, confidence in pairs]

    def _confidences(self, keys: Array | int, shares: Array) -> Array:
        """Return the confidences of the subjects with these keys and shares, a row for each probe."""
        codes, scale = self.codes, self.scale
        rivals = np.where(keys == codes.winner[:, None], codes.second[:, None], codes.best[:, None])
        factors = np.where(codes.is_realigned, scale.discount, 1)[:, None]
        scores = factors * scale.score(shares, rivals, codes.explained[:, None])
        return np.asarray(scale.confidence(scores))

    def _terms(self, row: int) -> list[Term]:
        own, owners = slice(*self.codes.bounds[row : row + 2]), self.dictionary.owners
        pairs = zip(self.codes.atoms[own], self.codes.weights[own].tolist(), strict=True)
        terms = (
            Term(self.face_ids[atom].decode(), self.names[owners[atom]], tidy(weight))
            for atom, weight in pairs
        )
        return sorted(terms, key=lambda term: -abs(term.weight))


@compiled
def _ranked(
    bounds: Array, counts: Array, subjects: Array, shares: Array, everyone: Array, top: int
) -> tuple[Array, Array]:
    """Return each probe's `top` subjects and their shares. One with no atom in the code explains 0."""
    keys, ranked = np.empty((len(counts), top), np.int64), np.empty((len(counts), top))
    for i in range(len(counts)):
        coded, stop, absent = bounds[i], bounds[i] + counts[i], 0
        for place in range(top):
            is_coded_next = coded < stop and shares[coded] >= 0
            while not is_coded_next and absent < len(everyone):
                if not _holds(subjects[bounds[i] : stop], everyone[absent]):
                    break
                absent += 1
            if is_coded_next or absent == len(everyone):
                keys[i, place], ranked[i, place], coded = subjects[coded], shares[coded], coded + 1
            else:
                keys[i, place], ranked[i, place], absent = everyone[absent], 0.0, absent + 1
    return keys, ranked


@compiled
def _holds(keys: Array, key: int) -> bool:
    count = 0
    for each in keys:
        count += each == key
    return count > 0


def best_rows(codes: Codes, probes: Sequence[Probe]) -> Array:
    """Return, for each probe, the row of the framing that a subject explains best."""
    if len(probes) == len(codes.best):
        return np.arange(len(probes))
    counts = np.array([probe.rows for probe in probes])
    order = np.lexsort((-codes.best, np.arange(len(probes)).repeat(counts)))
    return np.asarray(order[np.cumsum(counts) - counts])


def named_once(faces: list[IdentifiedFace], scale: Scale, threshold: float) -> list[IdentifiedFace]:
    """Halve the confidences of a face if another face in the picture matches its person better.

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


def _tidied(values: Array) -> list[float]:
    return list((np.rint(values.ravel() * 1e6) / 1e6).tolist())
