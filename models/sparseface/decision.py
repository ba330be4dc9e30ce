"""From images to decisions: decode, make probes, code them all at once, and judge each."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sparseface import parallel
from sparseface.calibration import Calibration
from sparseface.coding import Codes, code
from sparseface.dictionary import Array
from sparseface.images.inputs import NamedImage, crop_of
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
            Candidate(self.snapshot.names[key], confidence, _tidy(max(1 - share, 0) ** 0.5))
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
        leads = [share - (second if subject == winner else best) for subject, share in shares]
        return [_tidy(scale.confidence(scale.score(lead, explained))) for lead in leads]

    def _terms(self) -> list[Term]:
        own, snapshot = slice(*self.codes.bounds[self.probe : self.probe + 2]), self.snapshot
        terms = (
            Term(
                snapshot.ids[atom].decode(),
                snapshot.names[snapshot.dictionary.owners[atom]],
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


def examine(
    snapshot: Snapshot,
    images: Sequence[NamedImage],
    max_pixels: int,
    threads: int | None,
    stopwatch: Stopwatch,
) -> Iterator[Evidence | Failure | None]:
    """For each image its evidence, or why it failed, or None where the gallery has no face."""
    model = snapshot.head.model if snapshot.head and len(snapshot.ids) else None

    def prepare(run: Sequence[NamedImage]) -> tuple[list[int | Failure], list[Array]]:
        """How many probes each image gives, or why it gives none; and those probes."""
        decoded = [crop_of(image, max_pixels) for image in run]
        crops = [each for each in decoded if not isinstance(each, Failure)]
        windows = [model.recipe.windows(crop) if model else [] for crop in crops]
        counts = map(len, windows)
        outcomes = [each if isinstance(each, Failure) else next(counts) for each in decoded]
        return outcomes, [model.recipe.vectors(crops, windows)] if model and crops else []

    with stopwatch("decode"):
        runs = parallel.in_runs(prepare, images, threads)
    outcomes, probes = (
        [each for run, _ in runs for each in run],
        [each for _, run in runs for each in run],
    )
    if not (model and probes):
        yield from (each if isinstance(each, Failure) else None for each in outcomes)
        return
    with stopwatch("solve"):
        codes = code(snapshot.dictionary, model.recipe, np.concatenate(probes), threads)
    first = 0
    for each in outcomes:
        if isinstance(each, Failure):
            yield each
            continue
        fit = int(codes.best[first : first + each].argmax()) if each > 1 else 0
        yield Evidence(snapshot, model.calibration, codes, first + fit)
        first += each
