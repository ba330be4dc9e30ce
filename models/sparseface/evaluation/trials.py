"""Evaluate a source: build and probe over seeded splits, and sum up the results."""

import time
from collections import Counter
from dataclasses import dataclass

import numpy as np

from sparseface.errors import SourceError
from sparseface.evaluation import copies, suspects
from sparseface.evaluation.faces import FaceSet, TrialGallery, split
from sparseface.kinds import owner_of
from sparseface.kinds.preferences import Preferences
from sparseface.results import Evaluation
from sparseface.runtime import Array
from sparseface.runtime.progress import Progress, silent

_THRESHOLDS = (0.1, 0.3, 0.5, 0.7, 0.9)
_MOST_CONFUSED = 10


@dataclass(frozen=True)
class Mislabelled:
    """A face that is recognised as another subject. `like` is that subject's most similar face."""

    face: int
    like: int
    confidence: float


@dataclass(frozen=True)
class Outcome:
    """The results of an evaluation. The arrays cover every probe of every split.

    `own` is the confidence in each probe of an enrolled person, with half of the subjects enrolled,
    and -1 where the best candidate was someone else. `strangers` is the confidence of the best
    candidate for each face of the subjects that were left out.
    """

    faces: FaceSet
    features: Counter[str]
    accuracies: list[float]
    own: Array
    strangers: Array
    faces_per_second: float
    confusions: Counter[tuple[int, int]]
    mislabelled: list[Mislabelled]
    duplicates: list[copies.Duplicate]

    def rates(self, threshold: float) -> tuple[float, float | None]:
        """Return the shares found and falsely accepted. The second is None without strangers."""
        accepted = float(np.mean(self.strangers >= threshold)) if len(self.strangers) else None
        return float(np.mean(self.own >= threshold)), accepted

    def summary(self) -> Evaluation:
        """Summarise the outcome as the public `Evaluation`."""
        names, subjects = self.faces.names, self.faces.subjects
        label = [subjects[owner] for owner in self.faces.owners]
        found, accepted = self.rates(0.5)
        return Evaluation(
            subjects=len(subjects),
            faces=len(names),
            splits=len(self.accuracies),
            features=self.features.most_common(1)[0][0],
            accuracy=float(np.mean(self.accuracies)),
            accuracies=self.accuracies,
            found=found,
            false_accept=accepted,
            thresholds=[
                {"threshold": each, "found": rates[0], "false_accept": rates[1]}
                for each in _THRESHOLDS
                for rates in [self.rates(each)]
            ],
            faces_per_second=round(self.faces_per_second),
            confused=[
                {"subject": subjects[true], "taken_for": subjects[wrong], "times": times}
                for (true, wrong), times in self.confusions.most_common(_MOST_CONFUSED)
            ],
            mislabelled=[
                {
                    "name": names[each.face],
                    "subject": label[each.face],
                    "looks_like": label[each.like],
                    "confidence": round(each.confidence, 3),
                }
                for each in self.mislabelled
            ],
            duplicates=[
                {"name": names[each.face], "same_as": names[each.original]}
                for each in self.duplicates
            ],
            skipped=self.faces.skipped,
        )


def evaluate(
    faces: FaceSet,
    preferences: Preferences,
    splits: int,
    threads: int | None = None,
    progress: Progress = silent,
) -> Outcome:
    """Test each split twice: with half of every subject's faces, then with half of the subjects."""
    owner_of(faces.embedding).warm(None)  # Compiling is not to be timed.
    duplicates = copies.duplicates(faces, threads)
    # A copy on each side of a split would flatter the result.
    labels = faces.owners
    repeats = [each.face for each in duplicates if labels[each.face] == labels[each.original]]
    kept = np.delete(np.arange(len(faces.names)), repeats)
    owners = labels[kept]
    if np.bincount(owners).max() < 2:
        raise SourceError(
            "no subject has two different faces, so there is none to hold out and test on"
        )

    features, confusions = Counter[str](), Counter[tuple[int, int]]()
    accuracies, rates, own, strangers = [], [], [], []
    for seed in range(splits):
        progress("Trying splits", seed, splits)
        enrolled, probes = (kept[half] for half in split(owners, seed))
        gallery = TrialGallery.of(faces, enrolled, preferences, threads)
        truth = labels[probes]
        start = time.perf_counter()
        winners, _ = gallery.judge(faces.pick(probes))
        rates.append(len(probes) / (time.perf_counter() - start))
        settings = gallery.calibration.feature_settings
        size = f" at {settings.size}" if settings.size else ""
        features[settings.features + size] += 1
        accuracies.append(float(np.mean(winners == truth)))
        pairs = zip(truth.tolist(), winners.tolist(), strict=True)
        confusions.update((true, taken) for true, taken in pairs if taken not in {true, -1})

        testable, rng = np.unique(truth), np.random.default_rng(seed)
        members = rng.choice(testable, max(1, len(testable) // 2), replace=False)
        inside, outside = np.isin(labels, members), ~np.isin(owners, members)
        enrolled, probes = enrolled[inside[enrolled]], probes[inside[probes]]
        gallery = TrialGallery.of(faces, enrolled, preferences, threads)
        winners, confidences = gallery.judge(faces.pick(probes))
        own.append(np.where(winners == labels[probes], confidences, -1))
        strangers.append(gallery.judge(faces.pick(kept[outside]))[1])
    mislabelled = _mislabelled(faces, kept, preferences, threads)
    progress("Trying splits", splits, splits)
    return Outcome(
        faces,
        features,
        accuracies,
        np.concatenate(own),
        np.concatenate(strangers),
        float(np.median(rates)),
        confusions,
        mislabelled,
        duplicates,
    )


def _mislabelled(
    faces: FaceSet, kept: Array, preferences: Preferences, threads: int | None
) -> list[Mislabelled]:
    """List the misfiled among the `kept` faces, and the closest pair of two subjects that are one."""
    gallery = TrialGallery.of(faces, kept, preferences, threads)
    atoms, owners, found = gallery.dictionary.atoms, gallery.dictionary.owners, []
    for each in suspects.find(
        owner_of(faces.embedding), gallery.calibration, gallery.dictionary, threads
    ):
        if each.other is not None:
            own = (
                np.flatnonzero(owners == each.subject)
                if each.atom is None
                else np.array([each.atom])
            )
            others = np.flatnonzero(owners == each.other)
            row, column = divmod(int((atoms[own] @ atoms[others].T).argmax()), len(others))
            found.append(
                Mislabelled(int(kept[own[row]]), int(kept[others[column]]), each.confidence)
            )
    return found
