"""A source's faces in memory, and galleries of some of them that are never written down."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Self

import numpy as np

from sparseface import enrolment, tuning
from sparseface.coding import Codes, code
from sparseface.dictionary import Array, Dictionary
from sparseface.features.embeddings import Embedding, VectorRecipe
from sparseface.features.recipe import Recipe
from sparseface.images.decoding import Crop
from sparseface.progress import Progress, silent
from sparseface.resources import Resources
from sparseface.results import Failure
from sparseface.sources import no_faces, open_source
from sparseface.tuning import Model, Settings


@dataclass(frozen=True)
class FaceSet:
    """`owners[i]` is the place in `subjects` of face i's subject.

    Crops have no `vectors`, a user's own vectors have no `crops`, and photos have both.
    """

    names: list[str]
    crops: list[Crop]
    owners: Array
    subjects: list[str]
    skipped: list[Failure]
    embedding: Embedding | None = None
    vectors: list[Array] = field(default_factory=list)

    @classmethod
    def read(
        cls,
        source: Path,
        features: str = "auto",
        resources: Resources | None = None,
        progress: Progress = silent,
    ) -> Self:
        """Every face that a build with these features would take, and duplicates too."""
        names, crops, vectors, labels = [], [], [], []
        with open_source(source) as listing:
            reader, take = enrolment.reader_for(listing, features, resources or Resources())
            skipped = list(listing.skipped)
            pages = enrolment.read_entries(listing, reader, take, progress)
            for entry, face in chain.from_iterable(pages):
                if isinstance(face, Failure):
                    skipped.append(face)
                else:
                    names.append(entry.name)
                    crops += [] if face.crop is None else [face.crop]
                    vectors += [] if face.vector is None else [face.vector]
                    labels.append(entry.subject)
        if not names:
            raise no_faces(source, skipped)
        places = {subject: place for place, subject in enumerate(dict.fromkeys(labels))}
        owners = np.array([places[label] for label in labels])
        return cls(names, crops, owners, list(places), skipped, reader.embedding, vectors)

    def pick(self, faces: Array) -> list[Array]:
        """What atoms are made of, for some of the faces: their vectors, or else their crops."""
        return [(self.vectors or self.crops)[face] for face in faces]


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
    threads: int | None

    @classmethod
    def of(
        cls, faces: FaceSet, enrolled: Array, settings: Settings, threads: int | None = None
    ) -> Self:
        """Choose a recipe for some of the faces, and calibrate it."""
        owners = faces.owners[enrolled]
        recipe: Recipe
        if faces.embedding:
            recipe, chosen = VectorRecipe.of(faces.embedding), ""
        else:
            sample = tuning.sample(owners)
            recipe, chosen = tuning.choose(
                faces.pick(enrolled[sample]), owners[sample], settings, threads
            )
        dictionary = Dictionary.of(
            tuning.atoms_of(faces.pick(enrolled), recipe, threads), owners, threads
        )
        return cls(dictionary, Model.fit(dictionary, recipe, chosen, settings, threads), threads)

    def judge(self, probes: Sequence[Array]) -> tuple[Array, Array]:
        """Each probe's best subject, and the confidence in it."""
        recipe, threads = self.model.recipe, self.threads
        return self.verdicts(
            code(self.dictionary, recipe, tuning.atoms_of(probes, recipe, threads), threads)
        )

    def verdicts(self, codes: Codes) -> tuple[Array, Array]:
        """The same, for probes that are coded already."""
        calibration = self.model.calibration
        return codes.winner, np.array(
            [calibration.confidence(score) for score in calibration.scores(codes)]
        )
