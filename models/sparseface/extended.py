"""What the server asks of a gallery beyond its public interface. None of it is promised to stay."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

from sparseface import checks
from sparseface.calibration import assumed_for_photos
from sparseface.decision import Examined
from sparseface.errors import ImageError, no_such_subject
from sparseface.gallery import Gallery
from sparseface.images.decoding import as_crop
from sparseface.images.inputs import NamedImage, picture_of
from sparseface.intake.of_photos import PhotoReader
from sparseface.intake.reader import Sighting, attempt
from sparseface.progress import Stopwatch
from sparseface.results import Box, Candidate, Face, Failure
from sparseface.snapshot import Snapshot
from sparseface.tuning import warm_kernels

Result = TypeVar("Result")


class Located(NamedTuple):
    """A face that always has a box: a crop's is all of it."""

    box: Box
    probability: float


class ExtendedGallery(Gallery):
    """For the server's start, its web page and CompreFace's routes. A bad image raises here."""

    def time_with(self, stopwatch: Stopwatch) -> None:
        """Time the stages of each search."""
        self._stopwatch = stopwatch

    def warm(self) -> None:
        """Load all that a first search would have to wait for: for photos, the network too."""
        self._readers.choose(self._tuner.snapshot(), [])
        warm_kernels()

    @property
    def takes_photos(self) -> bool:
        """As of the last search, and at once."""
        return (head := self._live.latest.head) is not None and head.features == "photo"

    def follow(self) -> None:
        """Catch up with other servers, so that an idle one's cache forgets removed faces too."""
        self._live.snapshot()
        self._live.save()

    def search_subjects(
        self, text: str, after: str | None, limit: int
    ) -> list[tuple[str, int, str | None]]:
        """See `Records.search_subjects`."""
        with self._store.reading() as records:
            return records.search_subjects(text, after and checks.storable(after), limit)

    def face(self, id: str) -> Face:
        """One of `faces`."""
        with self._store.reading() as records:
            return records.face(checks.face_id(id))

    def page_of_faces(self, subject: str | None, skip: int, limit: int) -> tuple[list[Face], int]:
        """Some of everyone's faces or of one subject's, and how many there are in all."""
        with self._store.reading() as records:
            key = None if subject is None else records.find_subject(checks.subject_name(subject))
            if subject is not None and key is None:
                return [], 0
            total = records.head.faces if key is None else records.list_subjects(key=key)[0].faces
            return records.list_faces(key, None, limit, skip), total

    def add_subject(self, name: str) -> None:
        """Make a subject that has no face yet."""
        with self._live.writing() as records:
            records.require_free(name := checks.subject_name(name))
            records.add_subjects({name: {}})

    def rename_or_merge(self, subject: str, name: str) -> None:
        """If the name is taken, its owner gets this subject's faces."""
        with self._live.writing() as records:
            key, name = records.subject_key(checks.subject_name(subject)), checks.subject_name(name)
            if (other := records.find_subject(name)) is None or other == key:
                records.update_subject(key, name, None)
            else:
                records.merge_subject(key, other)
        self._tuner.after_change()

    def remove_faces(self, subject: str | None) -> int:
        """Remove one subject's faces, or everyone's, and say how many. The subjects stay."""
        with self._live.writing() as records:
            key = None if subject is None else records.find_subject(checks.subject_name(subject))
            count = records.remove_faces(key) if subject is None or key is not None else 0
        self._tuner.after_change()
        return count

    def remove_everyone(self) -> int:
        """Remove all the subjects, and say how many."""
        with self._live.writing() as records:
            count = records.remove_subjects(None)
        self._tuner.after_change()
        return count

    def recognise(
        self, image: NamedImage, top: int, *, whole: bool
    ) -> list[tuple[Located, list[Candidate]]]:
        """Each face's candidates, however unlikely. With `whole`, the image is taken as one face."""
        image = replace(image, box=_unless_failed(self._all_of, image)) if whole else image
        return [
            (self._located(image, face.sighting), face.identify(0, top, False).candidates)
            for face in self._faces(self._tuner.snapshot(), image)
        ]

    def liken(self, image: NamedImage, subject: str) -> list[tuple[Located, float]]:
        """Each face's confidence as this subject."""
        snapshot = self._tuner.snapshot()
        if (key := snapshot.names.keys.get(subject)) is None:
            raise no_such_subject(subject)
        return [
            (self._located(image, face.sighting), face.verify(key, 0).confidence)
            for face in self._faces(snapshot, image)
        ]

    def detect(self, image: NamedImage) -> list[Located]:
        """The faces of a photo, whatever the gallery holds."""
        faces = _unless_failed(PhotoReader(self._resources).detect, image)
        return [self._located(image, face) for face in faces]

    def compare(
        self, source: NamedImage, target: NamedImage
    ) -> tuple[Located, list[tuple[Located, float]]]:
        """The face of one photo, and the confidence that each face of another is the same person."""
        reader, scale = PhotoReader(self._resources), assumed_for_photos()
        known, vector = _unless_failed(reader.dominant, source)
        faces, vectors = _unless_failed(reader.faces, target)
        scores = scale.score((vectors @ vector) ** 2, 0, 1).tolist()
        return self._located(source, known), [
            (self._located(target, face), round(scale.confidence(score), 6))
            for face, score in zip(faces, scores, strict=True)
        ]

    def _faces(self, snapshot: Snapshot, image: NamedImage) -> list[Examined]:
        [(_, faces), *_] = self._examine(snapshot, [image])
        if isinstance(faces, Failure):
            raise ImageError(faces.message, faces.code)
        return faces

    def _located(self, image: NamedImage, face: Sighting) -> Located:
        return Located(face.box or _unless_failed(self._all_of, image), face.probability)

    def _all_of(self, image: NamedImage) -> Box:
        picture = picture_of(image, self._resources.max_pixels, as_crop)
        return Box(0, 0, picture.width, picture.height)


def _unless_failed(work: Callable[[NamedImage], Result], image: NamedImage) -> Result:
    """With the image's name in the error."""
    if isinstance(result := attempt(work, image), Failure):
        raise ImageError(result.message, result.code)
    return result
