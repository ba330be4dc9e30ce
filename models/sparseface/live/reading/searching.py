"""Take a batch of inputs through the stages of a search: read the probes, code them, and decide."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from itertools import islice, repeat
from typing import NamedTuple, TypeVar

import numpy as np

from sparseface import kinds
from sparseface.errors import InvalidArgumentError, no_such_subject
from sparseface.kinds.embeddings import unit_rows
from sparseface.kinds.interface import Kind, Reader
from sparseface.kinds.one_to_one import OneToOne
from sparseface.learning.feature_settings import View
from sparseface.learning.realignment import Coder
from sparseface.live.reading.explaining import Illustrator
from sparseface.live.reading.readers import ReaderCache, in_batches
from sparseface.live.reading.snapshot import Snapshot
from sparseface.pictures import inputs
from sparseface.pictures.inputs import Images, NamedImage, attempt
from sparseface.results import (
    Batch,
    DetectedFace,
    Detection,
    EmbeddedFace,
    Embedding,
    Failure,
    Identification,
    IdentifiedFace,
    Verification,
    VerifiedFace,
)
from sparseface.runtime import Array, parallel, slices
from sparseface.runtime.progress import Stopwatch
from sparseface.runtime.resources import Resources
from sparseface.search import rejections
from sparseface.search.confidence import CosineScale, Scale
from sparseface.search.decision import Decisions, Probe, best_rows, named_once
from sparseface.search.warm_up import warm_up
from sparseface.storage.store import Store

Face = TypeVar("Face")
Result = TypeVar("Result")

_CANDIDATES_AT_ONCE, _LEAST_BATCH = 30_000, 256  # Listing a batch's candidates takes one slice.
_RUN_BYTES = 2**21


class _Read(NamedTuple):
    """A batch that has been read: its probes, all their rows or None, and the rows' views.

    Rows that `are_ready` have been through `FeatureSettings.probes` already.
    """

    probes: list[Probe]
    rows: Array | None
    views: Sequence[View]
    are_ready: bool = False


class Searcher:
    """Runs each search against one snapshot. `stopwatch` times the stages."""

    def __init__(self, store: Store, readers: ReaderCache, resources: Resources) -> None:
        self._store, self._readers, self._resources = store, readers, resources
        self.stopwatch: Stopwatch = nullcontext

    def warm(self, snapshot: Snapshot) -> None:
        """Load the reader and the kernels that this gallery needs, as far as its kind is known."""
        self._readers.reader(snapshot, [])
        now, settings = snapshot.configuration, snapshot.feature_settings
        (now.kind or kinds.VECTORS).warm(settings)  # Every kind needs the kernels that vectors do.
        if now.calibration and settings and len(snapshot.dictionary):
            warm_up(snapshot.dictionary, settings, now.calibration.scale)

    def identify(
        self,
        snapshot: Snapshot,
        images: Images,
        threshold: float,
        top: int,
        explain: bool,
        false_accept: float | None = None,
        reader: Reader | None = None,
    ) -> Batch[Identification]:
        """See `Gallery.identify`. A `reader` replaces the gallery's own."""
        scale, warning = snapshot.configuration.scale_at(false_accept)

        def answer(read: _Read) -> list[IdentifiedFace]:
            if not (decided := self._decide(snapshot, read, scale)):
                return [probe.unknown(explain) for probe in read.probes]
            decisions, views = decided
            with slices.turn(1):
                faces = decisions.identify(threshold, top, explain)
            if not (explain and views):
                return faces
            illustrator = Illustrator(self._store, snapshot, decisions.codes, views)
            return [illustrator.add(face, row) for row, face in enumerate(faces)]

        def result(name: str, error: Failure | None, faces: list[IdentifiedFace]) -> Identification:
            if len(faces) > 1 and scale:
                faces = named_once(faces, scale, threshold)
            return Identification(name, error, faces)

        listed = max(1, min(top, snapshot.head.subjects))
        most = max(_LEAST_BATCH, _CANDIDATES_AT_ONCE // listed)
        return self._search(snapshot, images, result, answer, warning, reader, most)

    def identify_means(
        self, snapshot: Snapshot, means: Array, threshold: float, top: int = 1
    ) -> list[IdentifiedFace]:
        """Identify people, each by the mean of several probes, coded as one.

        A mean has less noise than one face, and so is nearer to everyone. But it is also shorter,
        which scales its cosines to the faces' average. A stranger does not raise that by being seen
        more often.
        """
        probes, (scale, _) = [Probe(None)] * len(means), snapshot.configuration.scale_at(None)
        if not (decided := self._decide(snapshot, _Read(probes, means, (), are_ready=True), scale)):
            return [probe.unknown(explain=False) for probe in probes]
        return decided[0].identify(threshold, top, explain=False)

    def verify(
        self,
        snapshot: Snapshot,
        subject: str,
        images: Images,
        threshold: float,
        false_accept: float | None = None,
    ) -> Batch[Verification]:
        """See `Gallery.verify`."""
        if (key := snapshot.names.keys.get(subject)) is None:
            raise no_such_subject(subject)
        now, dictionary = snapshot.configuration, snapshot.dictionary
        alone, false_accept = None, false_accept if key in dictionary.subjects else None
        if false_accept and now.kind and now.calibration:
            alone = now.kind.against_subject(key, now.calibration, dictionary, false_accept)
        if alone:
            alone = alone._replace(rejected=snapshot.rejections.get(key))
            return self._one_to_one(snapshot, images, alone, threshold)
        scale, warning = now.scale_at(false_accept, subjects=len(dictionary.subjects))

        def answer(read: _Read) -> list[VerifiedFace]:
            if not (decided := self._decide(snapshot, read, scale)):
                return [probe.verified(0.0, threshold) for probe in read.probes]
            return decided[0].verify(key, threshold)

        return self._search(snapshot, images, Verification, answer, warning)

    def compare(
        self,
        snapshot: Snapshot,
        reference: Images,
        images: Images,
        threshold: float,
        false_accept: float | None = None,
    ) -> Batch[Verification]:
        """See `Gallery.compare`."""
        image = inputs.only_one(next(in_batches(snapshot, reference, 2), []))
        kind = self._readers.kind(snapshot, [image])
        reader = self._readers.reader(snapshot, [image])

        def read() -> Array:
            if isinstance(face := attempt(reader.read_face, image), Failure):
                raise inputs.bad_reference(face)
            assert face.vector is not None
            # Only a photo's vector has a weight. The length of a caller's means nothing.
            return (
                face.vector
                if face.quality is not None
                else unit_rows([face.vector], len(face.vector))[0]
            )

        evidence = snapshot.evidence(reader.embedding, self._resources)
        alone = kind.against_face(read, evidence, false_accept)
        return self._one_to_one(snapshot, images, alone, threshold, reader)

    def _one_to_one(
        self,
        snapshot: Snapshot,
        images: Images,
        alone: OneToOne,
        threshold: float,
        reader: Reader | None = None,
    ) -> Batch[Verification]:
        def answer(read: _Read) -> list[VerifiedFace]:
            pairs = zip(read.probes, alone.confidences(_first_rows(read)), strict=True)
            return [probe.verified(confidence, threshold) for probe, confidence in pairs]

        return self._search(snapshot, images, Verification, answer, alone.warning, reader)

    def embed(self, snapshot: Snapshot, images: Images) -> Batch[Embedding]:
        """See `Gallery.embed`."""

        def answer(read: _Read) -> list[EmbeddedFace]:
            if read.rows is None:
                raise InvalidArgumentError(
                    "the gallery chooses its features from its faces, and has none yet; enrol "
                    "one, or embed with a gallery of photos, which may be empty",
                    "cannot_embed",
                )
            rows = _first_rows(read).astype(float)
            rows /= np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-30)
            pairs = zip(read.probes, rows.round(8).tolist(), strict=True)
            return [EmbeddedFace(probe.box, vector) for probe, vector in pairs]

        return self._search(snapshot, images, Embedding, answer)

    def detect(self, snapshot: Snapshot, images: Images, judge: bool = True) -> Batch[Detection]:
        """See `Gallery.detect`. Without `judge` the faces have no quality, and need no embedding."""
        finder = kinds.finder_for(snapshot.head.embedding, self._resources)

        def detect(image: NamedImage) -> list[DetectedFace]:
            with finder.faces_in(image) as faces:
                qualities = (
                    [face.quality for face in finder.embedded(faces)] if judge else repeat(None)
                )
                return [
                    DetectedFace(face.box, face.score, face.landmarks, quality)
                    for face, quality in zip(faces, qualities, strict=False)
                ]

        results = Batch[Detection]([], snapshot.head.revision)
        for batch in inputs.batches(inputs.named(images), Kind.searched_at_once):
            found = parallel.each(partial(attempt, detect), batch, finder.threads)
            results += _results(Detection, batch, iter(found))
        return results

    def _search(
        self,
        snapshot: Snapshot,
        images: Images,
        result: Callable[[str, Failure | None, list[Face]], Result],
        answer: Callable[[_Read], list[Face]],
        warning: str | None = None,
        reader: Reader | None = None,
        most: int = Kind.searched_at_once,
    ) -> Batch[Result]:
        """Read and answer each batch. `answer` gets all of a batch at once."""
        results = Batch[Result]([], snapshot.head.revision, warning)
        at_once = min((snapshot.configuration.kind or Kind).searched_at_once, most)
        for batch in in_batches(snapshot, images, at_once):
            chosen = reader or self._readers.reader(snapshot, batch)
            with self.stopwatch("decode"):
                length = _run_length(chosen, batch)
                runs = parallel.in_runs(chosen.read_probes, batch, chosen.threads, length)
            blocks = [block for run in runs for block in run.rows if len(block)]
            found = [each for run in runs for each in run.faces]
            probes = [probe for each in found if isinstance(each, list) for probe in each]
            views = [view for run in runs for view in run.views]
            read = _Read(probes, np.concatenate(blocks) if blocks else None, views)
            faces = iter(answer(read) if probes else [])
            outcomes = (
                list(islice(faces, len(each))) if isinstance(each, list) else each for each in found
            )
            results += _results(result, batch, outcomes)
        return results

    def _decide(
        self, snapshot: Snapshot, read: _Read, scale: Scale | None
    ) -> tuple[Decisions, Sequence[View]] | None:
        """Code the rows, and give the view behind each code. Return None if nothing can be coded."""
        settings, dictionary = snapshot.feature_settings, snapshot.dictionary
        if read.rows is None or scale is None or settings is None or not len(dictionary):
            return None
        with self.stopwatch("solve"):
            coder = Coder(dictionary, settings, self._resources.threads)
            rows = read.rows if read.are_ready else settings.probes(read.rows)
            first = coder.code(rows, read.views)
            # Of the ways that one face may be framed, only the best is aligned.
            among = best_rows(first.codes, read.probes)
            codes, views = coder.where_unsure(first, scale, among)
            if snapshot.rejections and isinstance(scale, CosineScale):
                codes = rejections.applied(codes, rows, snapshot.rejections, scale.origin)
        if len(read.probes) < len(read.rows):
            best = best_rows(codes, read.probes)
            codes, views = codes.only(best), views and [views[row] for row in best]
        names, ids = snapshot.names.of, snapshot.faces["id"]
        return Decisions(read.probes, codes, scale, dictionary, names, ids), views


def _run_length(reader: Reader, images: Sequence[NamedImage]) -> int:
    """Choose how many images a thread reads in one go. A time slice cannot end within such a run."""
    size = sum(len(image.data) for image in images if isinstance(image.data, bytes))
    return min(reader.run_length, _RUN_BYTES * len(images) // (size + 1))


def _first_rows(read: _Read) -> Array:
    """Return the vector of each probe as it is first framed."""
    assert read.rows is not None
    return np.asarray(read.rows[np.cumsum([0, *(probe.rows for probe in read.probes[:-1])])])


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
