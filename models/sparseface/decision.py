"""From images to decisions: decode, make probes, code them all at once, and judge each."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparseface import parallel
from sparseface.calibration import Calibration
from sparseface.coding import Codes, code
from sparseface.images.inputs import NamedImage
from sparseface.intake.reader import Reader, Sighting
from sparseface.progress import Stopwatch
from sparseface.results import Box, Candidate, Failure, IdentifiedFace, Term, VerifiedFace
from sparseface.snapshot import Snapshot


@dataclass(frozen=True, slots=True)
class Evidence:
    """One probe's code, and what follows from it."""

    snapshot: Snapshot
    calibration: Calibration
    codes: Codes
    probe: int

    def identify(
        self, box: Box | None, threshold: float, top: int, explain: bool
    ) -> IdentifiedFace:
        """Rank the subjects by their residuals, and name the best if it is sure enough."""
        shares, everyone = self._shares(top), self.snapshot.dictionary.subjects
        ranked = list(shares.items())
        if len(ranked) < top or ranked[-1][1] < 0:  # A subject with no atom in the code explains 0.
            coded = self._shares()
            absent = [
                (key, 0.0)
                for key in everyone[: min(top, len(everyone)) + len(coded)].tolist()
                if key not in coded
            ]
            ranked = sorted(ranked + absent, key=lambda pair: -pair[1])[:top]
        candidates = [
            Candidate(self.snapshot.names.of[key], confidence, _tidy(max(1 - share, 0) ** 0.5))
            for (key, share), confidence in zip(ranked, self._confidences(ranked), strict=True)
        ]
        best, count = candidates[0], len(everyone)
        sci = (
            (count * self.codes.concentration.item(self.probe) - 1) / (count - 1)
            if shares and count > 1
            else None
        )
        return IdentifiedFace(
            box=box,
            subject=best.subject if best.confidence >= threshold else None,
            confidence=best.confidence,
            sci=None if sci is None else _tidy(max(sci, 0.0)),
            atoms=self.codes.bounds.item(self.probe + 1) - self.codes.bounds.item(self.probe),
            candidates=candidates,
            code=self._terms() if explain else None,
        )

    def verify(self, box: Box | None, subject: int, threshold: float) -> VerifiedFace:
        """Judge one subject, on the scale that all candidates share."""
        [confidence] = self._confidences([(subject, self._shares().get(subject, 0.0))])
        return VerifiedFace(box, confidence >= threshold, confidence)

    def _shares(self, most: int = sys.maxsize) -> dict[int, float]:
        """Of the subjects in the code, best first."""
        first = self.codes.bounds.item(self.probe)
        own = slice(first, first + min(self.codes.counts.item(self.probe), most))
        return dict(
            zip(self.codes.subjects[own].tolist(), self.codes.shares[own].tolist(), strict=True)
        )

    def _confidences(self, shares: list[tuple[int, float]]) -> list[float]:
        codes, probe, scale = self.codes, self.probe, self.calibration
        winner, explained = codes.winner.item(probe), codes.explained.item(probe)
        best, second = codes.best.item(probe), codes.second.item(probe)
        scores = (
            scale.score(share, second if subject == winner else best, explained)
            for subject, share in shares
        )
        return [_tidy(scale.confidence(score)) for score in scores]

    def _terms(self) -> list[Term]:
        own, snapshot = slice(*self.codes.bounds[self.probe : self.probe + 2]), self.snapshot
        terms = (
            Term(
                snapshot.faces["id"][atom].decode(),
                snapshot.names.of[snapshot.dictionary.owners[atom]],
                _tidy(weight),
            )
            for atom, weight in zip(
                self.codes.atoms[own], self.codes.weights[own].tolist(), strict=True
            )
        )
        return sorted(terms, key=lambda term: -abs(term.weight))


def _tidy(value: float) -> float:
    """To the six places that float32 has earned. `round(value, 6)` takes ten times as long."""
    return round(value * 1e6) / 1e6


class Examined(NamedTuple):
    """One face of a probe image. It has no `evidence` while the gallery has no face."""

    sighting: Sighting
    evidence: Evidence | None

    def identify(self, threshold: float, top: int, explain: bool) -> IdentifiedFace:
        """Who it is."""
        if self.evidence is None:
            return IdentifiedFace(
                self.sighting.box, None, 0.0, None, 0, [], [] if explain else None
            )
        return self.evidence.identify(self.sighting.box, threshold, top, explain)

    def verify(self, subject: int, threshold: float) -> VerifiedFace:
        """Whether it is this subject."""
        if self.evidence is None:
            return VerifiedFace(self.sighting.box, False, 0.0)
        return self.evidence.verify(self.sighting.box, subject, threshold)


def examine(
    snapshot: Snapshot,
    reader: Reader,
    images: Sequence[NamedImage],
    threads: int | None,
    stopwatch: Stopwatch,
) -> Iterator[list[Examined] | Failure]:
    """For each image its faces, or why it failed."""
    model = snapshot.head.model if snapshot.head and len(snapshot.faces) else None
    with stopwatch("decode"):
        runs = parallel.in_runs(reader.look, images, reader.threads)
    outcomes = [each for run, _ in runs for each in run]
    probes = [block for _, blocks in runs for block in blocks if len(block)]
    if not (model and probes):
        for each in outcomes:
            yield each if isinstance(each, Failure) else [Examined(face, None) for face in each]
        return
    with stopwatch("solve"):
        codes = code(snapshot.dictionary, model.recipe, np.concatenate(probes), threads)
    first = 0
    for each in outcomes:
        if isinstance(each, Failure):
            yield each
            continue
        faces = []
        for face in each:
            fit = int(codes.best[first : first + face.rows].argmax()) if face.rows > 1 else 0
            faces.append(Examined(face, Evidence(snapshot, model.calibration, codes, first + fit)))
            first += face.rows
        yield faces
