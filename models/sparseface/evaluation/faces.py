"""Hold a source's faces in memory, and build trial galleries from some of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Self

import numpy as np

from sparseface import kinds
from sparseface.kinds.preferences import Preferences
from sparseface.learning import selection
from sparseface.learning.calibration import Calibration
from sparseface.learning.folds import Sample
from sparseface.learning.realignment import Coder
from sparseface.live.writing.building import SourceReader
from sparseface.pictures.decoding import Pixels
from sparseface.pictures.inputs import Vector
from sparseface.results import Failure
from sparseface.runtime import Array
from sparseface.runtime.progress import Progress, silent
from sparseface.runtime.resources import Resources
from sparseface.search.coding import Codes
from sparseface.search.dictionary import Dictionary
from sparseface.sources import Entry, Listing, no_faces, open_source
from sparseface.sources.files import File
from sparseface.storage.store import Store
from sparseface.vision import EmbeddingRecord


@dataclass(frozen=True)
class FaceSet:
    """The faces of a source. `owners[i]` is the index in `subjects` of face i's subject.

    It has `crops`, `vectors` or both, as a gallery of these faces would store them.
    """

    names: list[str]
    crops: list[Pixels]
    owners: Array
    subjects: list[str]
    skipped: list[Failure]
    embedding: EmbeddingRecord | None = None
    vectors: list[Array] = field(default_factory=list)
    resources: Resources = field(default_factory=Resources)  # for their network's background

    @classmethod
    def read(
        cls,
        source: Path,
        preferences: Preferences | None = None,
        resources: Resources | None = None,
        progress: Progress = silent,
    ) -> Self:
        """Read every face that a build would take, and the duplicates that it would skip."""
        preferences, resources = preferences or Preferences(), resources or Resources()
        with open_source(source) as listing:
            return cls._of(listing, source, preferences, resources, progress)

    @classmethod
    def stored(
        cls, store: Store, preferences: Preferences, resources: Resources, progress: Progress
    ) -> Self:
        """Read a gallery's faces as a build from its export would, with its own network by default."""
        with store.reading() as records:
            head, rows, subjects = records.head, records.faces_after(0), records.names_since(-1)
        kind, owners = kinds.owner_of(head.embedding), dict(rows[["key", "subject"]].tolist())
        listing = Listing(holds=kind.name)
        for page in (store.crops if kind.keeps_pictures else store.vectors)(list(owners), head):
            with store.reading(head) as records:
                origins = records.origins(list(page))
            for key, (name, box) in sorted(origins.items()):
                content = (
                    File((name,), partial(_whole, page[key]))
                    if kind.keeps_pictures
                    else Vector(np.frombuffer(page[key], "<f4"))
                )
                listing.entries.append(Entry(subjects[owners[key]], name, content, box=box))
        if preferences.embedding is None and kinds.named(preferences.features) in {None, kind}:
            preferences = replace(preferences, embedding=kind.kept(head.embedding))
        return cls._of(listing, store.folder, preferences, resources, progress)

    @classmethod
    def _of(
        cls,
        listing: Listing,
        source: Path,
        preferences: Preferences,
        resources: Resources,
        progress: Progress,
    ) -> Self:
        names, crops, vectors, labels, skipped = [], [], [], [], list(listing.skipped)
        reading = SourceReader(listing, preferences, resources)
        for entry, face in chain.from_iterable(reading.pages(reading.read_face, progress)):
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
        return cls(
            names,
            crops,
            owners,
            list(places),
            skipped,
            reading.reader.embedding,
            vectors,
            resources,
        )

    def pick(self, faces: Array) -> list[Array]:
        """Return the chosen faces as feature settings take them: vectors if any, or else crops."""
        return [(self.vectors or self.crops)[face] for face in faces]


def _whole(content: bytes, _: int) -> bytes:
    return content


def split(owners: Array, seed: int, share: float = 0.5) -> tuple[Array, Array]:
    """Split the faces: a share of each subject's to enrol, at least one, and the rest as probes."""
    rng, order = np.random.default_rng(seed), np.argsort(owners, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(owners[order])) + 1)
    shares = [rng.permutation(group)[: max(1, int(share * len(group)))] for group in groups]
    enrolled = np.concatenate(shares)
    return np.sort(enrolled), np.setdiff1d(order, enrolled)


@dataclass(frozen=True)
class TrialGallery:
    """The gallery that `build` would make from some faces, kept in memory."""

    dictionary: Dictionary
    calibration: Calibration
    threads: int | None

    @classmethod
    def of(
        cls, faces: FaceSet, enrolled: Array, preferences: Preferences, threads: int | None = None
    ) -> Self:
        """Choose feature settings for the `enrolled` faces, and calibrate them."""
        owners, kind = faces.owners[enrolled], kinds.owner_of(faces.embedding)
        some = selection.sample(owners)
        sample = Sample(faces.pick(enrolled[some]), owners[some], some)
        choice = kind.choose_settings(faces.embedding, lambda: sample[:2], preferences, threads)
        assert choice is not None
        settings = choice.feature_settings.with_background(faces.resources)
        settings = settings.trained(sample.faces, sample.owners, threads)
        dictionary = settings.dictionary(faces.pick(enrolled), owners, threads)
        choice, rate = choice._replace(feature_settings=settings), preferences.false_accept
        calibration = Calibration.fit(dictionary, choice, lambda: sample, rate, threads)
        return cls(dictionary, calibration, threads)

    def judge(self, probes: Sequence[Array]) -> tuple[Array, Array]:
        """Return each probe's best subject, and the confidence in it."""
        settings = self.calibration.feature_settings
        coder = Coder(self.dictionary, settings, self.threads)
        first = coder.code(settings.many_vectors(probes, self.threads), probes)
        return self.verdicts(coder.where_unsure(first, self.calibration.scale).codes)

    def verdicts(self, codes: Codes) -> tuple[Array, Array]:
        """Return the best subject and its confidence for each probe that is already coded."""
        scale = self.calibration.scale
        return codes.winner, scale.confidence(scale.scores(codes))
