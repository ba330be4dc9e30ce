"""Take a batch of inputs through the stages of a search: read the probes, code them, and decide."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from sparseface import kinds
from sparseface.errors import InvalidArgumentError, no_such_subject
from sparseface.kinds.interface import Kind, Reader
from sparseface.learning import second_look
from sparseface.learning.recipe import View
from sparseface.live.explaining import Illustrator
from sparseface.live.reading import ReaderCache, in_batches
from sparseface.live.snapshot import Snapshot
from sparseface.pictures.inputs import (
    Images,
    NamedImage,
    attempt,
    bad_reference,
    batches,
    named,
    only_reference,
)
from sparseface.results import (
    Batch,
    Detection,
    EmbeddedFace,
    Embedding,
    Failure,
    Identification,
    IdentifiedFace,
    Verification,
    VerifiedFace,
)
from sparseface.runtime import Array, parallel
from sparseface.runtime.progress import Stopwatch
from sparseface.runtime.resources import Resources
from sparseface.search.coding import code
from sparseface.search.decision import Decisions, Probe, best_row, named_once
from sparseface.storage.store import Store

Face = TypeVar("Face")
Result = TypeVar("Result")
Answer: TypeAlias = Callable[[Probe, int], Face]
"""Makes a probe's answer from the probe and the index of its first row in the batch."""


class _Read(NamedTuple):
    """A batch that has been read: each image's probes, all their rows or None, and the rows' views."""

    probes: list[list[Probe] | Failure]
    rows: Array | None
    views: Sequence[View]


class Searcher:
    """Runs each search against one snapshot. `stopwatch` times the stages."""

    def __init__(self, store: Store, readers: ReaderCache, resources: Resources) -> None:
        self._store, self._readers, self._resources = store, readers, resources
        self.stopwatch: Stopwatch = nullcontext

    def identify(
        self, snapshot: Snapshot, images: Images, threshold: float, top: int, explain: bool
    ) -> Batch[Identification]:
        """See `Gallery.identify`."""

        def answer(read: _Read) -> Answer[IdentifiedFace]:
            if not (decided := self._decide(snapshot, read)):
                return lambda probe, _: probe.unknown(explain)
            decisions, views = decided
            plain = partial(decisions.identify, threshold=threshold, top=top, explain=explain)
            if not (explain and views):
                return plain
            illustrator = Illustrator(self._store, snapshot, decisions.codes, views)
            return lambda probe, row: illustrator.add(plain(probe, row), probe, row)

        def result(name: str, error: Failure | None, faces: list[IdentifiedFace]) -> Identification:
            if len(faces) > 1 and (model := snapshot.configuration.model):
                faces = named_once(faces, model.scale, threshold)
            return Identification(name, error, faces)

        return self._search(snapshot, images, result, answer)

    def verify(
        self, snapshot: Snapshot, subject: str, images: Images, threshold: float
    ) -> Batch[Verification]:
        """See `Gallery.verify`."""
        if (key := snapshot.names.keys.get(subject)) is None:
            raise no_such_subject(subject)

        def answer(read: _Read) -> Answer[VerifiedFace]:
            if not (decided := self._decide(snapshot, read)):
                return lambda probe, _: probe.verified(0.0, threshold)
            return lambda probe, row: decided[0].verify(probe, row, key, threshold)

        return self._search(snapshot, images, Verification, answer)

    def compare(
        self, snapshot: Snapshot, reference: Images, images: Images, threshold: float
    ) -> Batch[Verification]:
        """See `Gallery.compare`."""
        image, now = (
            only_reference(next(in_batches(snapshot, reference, 2), [])),
            snapshot.configuration,
        )
        kind, reader = (
            self._readers.kind(snapshot, [image]),
            self._readers.reader(snapshot, [image]),
        )
        scale = kind.pair_scale(reader, now.model, now.preferences.false_accept)
        if isinstance(face := attempt(reader.read_face, image), Failure):
            raise bad_reference(face)
        assert face.vector is not None
        known = reader.atom(face.vector)

        def answer(read: _Read) -> Answer[VerifiedFace]:
            shares = [] if read.rows is None else ((read.rows @ known).clip(0, 1) ** 2).tolist()
            confidences = [scale.confidence(scale.score(share, 0, share)) for share in shares]
            return lambda probe, row: probe.verified(confidences[row], threshold)

        return self._search(snapshot, images, Verification, answer, reader)

    def embed(self, snapshot: Snapshot, images: Images) -> Batch[Embedding]:
        """See `Gallery.embed`."""

        def answer(read: _Read) -> Answer[EmbeddedFace]:
            def embedded(probe: Probe, row: int) -> EmbeddedFace:
                if read.rows is None:
                    raise InvalidArgumentError(
                        "the gallery chooses its features from its faces, and has none yet; enrol "
                        "one, or embed with a gallery of photos, which may be empty",
                        "cannot_embed",
                    )
                return EmbeddedFace(probe.box, read.rows[row].astype(float).round(8).tolist())

            return embedded

        return self._search(snapshot, images, Embedding, answer)

    def detect(self, snapshot: Snapshot, images: Images) -> Batch[Detection]:
        """See `Gallery.detect`."""
        reader = kinds.photo_reader(snapshot.head.embedding, self._resources)
        results = Batch[Detection]([], snapshot.head.revision)
        for batch in batches(named(images), Kind.searched_at_once):
            results += _results(Detection, batch, iter(reader.each(reader.detect, batch)))
        return results

    def _search(
        self,
        snapshot: Snapshot,
        images: Images,
        result: Callable[[str, Failure | None, list[Face]], Result],
        answer: Callable[[_Read], Answer[Face]],
        reader: Reader | None = None,
    ) -> Batch[Result]:
        """Read and answer each batch. `answer` gets all of a batch at once."""
        results = Batch[Result]([], snapshot.head.revision)
        at_once = (snapshot.configuration.kind or Kind).searched_at_once
        for batch in in_batches(snapshot, images, at_once):
            chosen = reader or self._readers.reader(snapshot, batch)
            with self.stopwatch("decode"):
                runs = parallel.in_runs(chosen.read_probes, batch, chosen.threads)
            blocks = [block for run in runs for block in run.rows if len(block)]
            probes = [each for run in runs for each in run.faces]
            views = [view for run in runs for view in run.views]
            faces = _answered(
                probes, answer(_Read(probes, np.concatenate(blocks) if blocks else None, views))
            )
            results += _results(result, batch, faces)
        return results

    def _decide(self, snapshot: Snapshot, read: _Read) -> tuple[Decisions, Sequence[View]] | None:
        """Code the rows, and give the view behind each code. None if there is no row, atom or model."""
        model, recipe, dictionary = (
            snapshot.configuration.model,
            snapshot.recipe,
            snapshot.dictionary,
        )
        if read.rows is None or model is None or recipe is None or not len(dictionary):
            return None
        with self.stopwatch("solve"):
            threads = self._resources.threads
            first = second_look.Coded(code(dictionary, recipe, read.rows, threads), read.views)
            among = None
            if recipe.learns:  # Of the ways that one face may be framed, only the best is aligned.
                rows = _answered(read.probes, partial(best_row, first.codes))
                among = np.array([row for own in rows if isinstance(own, list) for row in own])
            codes, views = second_look.where_unsure(
                first, dictionary, recipe, model.scale, threads, among=among
            )
        names, ids = snapshot.names.of, snapshot.faces["id"]
        return Decisions(codes, model.scale, dictionary, names, ids), views


def _answered(
    images: Sequence[list[Probe] | Failure], answer: Answer[Face]
) -> Iterator[list[Face] | Failure]:
    row = 0
    for probes in images:
        if isinstance(probes, Failure):
            yield probes
            continue
        faces = []
        for probe in probes:
            faces.append(answer(probe, row))
            row += probe.rows
        yield faces


def _results(
    result: Callable[[str, Failure | None, list[Face]], Result],
    images: Sequence[NamedImage],
    outcomes: Iterator[list[Face] | Failure],
) -> list[Result]:
    return [
        result(image.name, each, [])
        if isinstance(each, Failure)
        else result(image.name, None, each)
        for image, each in zip(images, outcomes, strict=True)
    ]
