"""From images to decisions: decode, make probes, code them all at once, and judge each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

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
        shares, everyone = self._shares(), self.snapshot.dictionary.subjects
        ranked = list(islice(shares.items(), top))
        if len(ranked) < top or ranked[-1][1] < 0:  # A subject with no atom in the code explains 0.
            absent = [
                (key, 0.0) for key in everyone[: top + len(shares)].tolist() if key not in shares
            ]
            ranked = sorted(ranked + absent, key=lambda pair: -pair[1])[:top]
        candidates = [
            Candidate(
                self.snapshot.names[key],
                self._confidence(key, share),
                round(max(1 - share, 0) ** 0.5, 6),
            )
            for key, share in ranked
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
            sci=None if sci is None else round(max(sci, 0.0), 6),
            atoms=self.codes.bounds.item(self.probe + 1) - self.codes.bounds.item(self.probe),
            candidates=candidates,
            code=self._terms() if explain else None,
        )

    def verify(self, box: Box | None, subject: int, threshold: float) -> VerifiedFace:
        """Judge one subject, on the scale that all candidates share."""
        confidence = self._confidence(subject, self._shares().get(subject, 0.0))
        return VerifiedFace(box, confidence >= threshold, confidence)

    def _shares(self) -> dict[int, float]:
        first = self.codes.bounds.item(self.probe)
        own = slice(first, first + self.codes.counts.item(self.probe))
        return dict(
            zip(self.codes.subjects[own].tolist(), self.codes.shares[own].tolist(), strict=True)
        )

    def _confidence(self, subject: int, share: float) -> float:
        codes, probe = self.codes, self.probe
        rival = (codes.second if subject == codes.winner.item(probe) else codes.best).item(probe)
        return round(
            self.calibration.confidence(
                self.calibration.score(share - rival, codes.explained.item(probe))
            ),
            6,
        )

    def _terms(self) -> list[Term]:
        own, snapshot = slice(*self.codes.bounds[self.probe : self.probe + 2]), self.snapshot
        terms = (
            Term(
                snapshot.ids[atom].decode(),
                snapshot.names[snapshot.dictionary.owners[atom]],
                round(weight, 6),
            )
            for atom, weight in zip(
                self.codes.atoms[own], self.codes.weights[own].tolist(), strict=True
            )
        )
        return sorted(terms, key=lambda term: -abs(term.weight))


def examine(
    snapshot: Snapshot,
    images: Sequence[NamedImage],
    max_pixels: int,
    threads: int | None,
    stopwatch: Stopwatch,
) -> Iterator[Evidence | Failure | None]:
    """For each image its evidence, or why it failed, or None where the gallery has no face."""
    model = snapshot.head.model if snapshot.head and len(snapshot.ids) else None

    def prepare(image: NamedImage) -> list[Array] | Failure:
        crop = crop_of(image, max_pixels)
        return crop if isinstance(crop, Failure) else model.recipe.probes(crop) if model else []

    with stopwatch("decode"):
        prepared = parallel.each(prepare, images, threads)
    probes = [probe for each in prepared if isinstance(each, list) for probe in each]
    if not (model and probes):
        yield from (each if isinstance(each, Failure) else None for each in prepared)
        return
    with stopwatch("solve"):
        codes = code(snapshot.dictionary, model.recipe, np.array(probes), threads)
    first = 0
    for each in prepared:
        if isinstance(each, Failure):
            yield each
            continue
        fit = int(codes.best[first : first + len(each)].argmax()) if len(each) > 1 else 0
        yield Evidence(snapshot, model.calibration, codes, first + fit)
        first += len(each)
