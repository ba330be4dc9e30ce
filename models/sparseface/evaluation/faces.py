"""A source's faces in memory, and galleries of some of them that are never written down."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from sparseface import enrolment, tuning
from sparseface.coding import Codes, code
from sparseface.dictionary import Array, Dictionary
from sparseface.images.decoding import Crop
from sparseface.images.inputs import crop_of
from sparseface.progress import Progress, silent
from sparseface.results import Failure
from sparseface.sources import no_faces, open_source
from sparseface.tuning import Model, Settings


@dataclass(frozen=True)
class FaceSet:
    """`owners[i]` is the place in `subjects` of face i's subject."""

    names: list[str]
    crops: list[Crop]
    owners: Array
    subjects: list[str]
    skipped: list[Failure]

    @classmethod
    def read(cls, source: Path, progress: Progress = silent) -> Self:
        """Every face that can be decoded, duplicates too."""
        names, crops, labels = [], [], []
        with open_source(source) as listing:
            skipped = list(listing.skipped)
            for entry, crop in enrolment.read_entries(listing, crop_of, None, progress):
                if isinstance(crop, Failure):
                    skipped.append(crop)
                else:
                    names.append(entry.name)
                    crops.append(crop)
                    labels.append(entry.subject)
        if not crops:
            raise no_faces(source, skipped)
        places = {subject: place for place, subject in enumerate(dict.fromkeys(labels))}
        return cls(
            names, crops, np.array([places[label] for label in labels]), list(places), skipped
        )

    def pick(self, faces: Array) -> list[Crop]:
        """Some of the crops."""
        return [self.crops[face] for face in faces]


def split(owners: Array, seed: int, share: float = 0.5) -> tuple[Array, Array]:
    """A share of each subject's faces to enrol, and at least one; and the rest to probe with."""
    rng, order = np.random.default_rng(seed), np.argsort(owners, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(owners[order])) + 1)
    enrolled = np.concatenate(
        [rng.permutation(group)[: max(1, int(share * len(group)))] for group in groups]
    )
    return np.sort(enrolled), np.setdiff1d(order, enrolled)


@dataclass(frozen=True)
class Mock:
    """What `build` would make of some faces."""

    dictionary: Dictionary
    model: Model

    @classmethod
    def of(cls, crops: Sequence[Crop], owners: Array, settings: Settings) -> Self:
        """Choose a recipe for these faces, and calibrate it."""
        sample = tuning.sample(owners)
        recipe, chosen = tuning.choose(
            [crops[face] for face in sample], owners[sample], settings, None
        )
        dictionary = Dictionary.of(tuning.atoms_of(crops, recipe, None), owners)
        return cls(dictionary, Model.fit(dictionary, recipe, chosen, settings, None))

    def judge(self, crops: Sequence[Crop]) -> tuple[Array, Array]:
        """Each probe's best subject, and the confidence in it."""
        recipe = self.model.recipe
        return self.verdicts(
            code(self.dictionary, recipe, tuning.atoms_of(crops, recipe, None), None)
        )

    def verdicts(self, codes: Codes) -> tuple[Array, Array]:
        """The same, for probes that are coded already."""
        calibration = self.model.calibration
        return codes.winner, np.array(
            [calibration.confidence(score) for score in calibration.scores(codes)]
        )
