"""CompreFace's operations in terms of `Gallery`'s. Here a bad image raises, and every face has a box."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

from sparseface import (
    Batch,
    Box,
    ConflictError,
    Embedding,
    Face,
    Failure,
    Gallery,
    IdentifiedFace,
    ImageError,
    InvalidArgumentError,
    NamedImage,
    NotFoundError,
    Verification,
    VerifiedFace,
)
from sparseface._internal import checks, decoding, inputs, parts_of

AnyFace = TypeVar("AnyFace", covariant=True)
Json: TypeAlias = dict[str, Any]


class _Result(Protocol[AnyFace]):
    @property
    def error(self) -> Failure | None: ...

    @property
    def faces(self) -> Sequence[AnyFace]: ...


class Match(NamedTuple):
    """A face's box, the detector's score as its `probability`, and the JSON fields of its result."""

    box: Box
    probability: float
    findings: dict[str, Any]


def shared(image: NamedImage) -> NamedImage:
    """Mark an image so that its faces are found and embedded once, however many plugins want them."""
    data = image.data
    return replace(image, data=inputs.SharedFile(data)) if isinstance(data, bytes) else image


def as_one_face(image: NamedImage, max_pixels: int) -> NamedImage:
    """Give an image the box that makes all of it one face."""
    return replace(image, box=_all_of(image, max_pixels))


def recognise(gallery: Gallery, image: NamedImage, top: int, max_pixels: int) -> list[Match]:
    """List each face's candidates, however unlikely."""
    faces = _faces(gallery.identify([image], 0, top))
    return [_match(face, image, max_pixels, subjects=_similarities(face)) for face in faces]


def verify(gallery: Gallery, image: NamedImage, subject: str, max_pixels: int) -> list[Match]:
    """Return, for each face in the image, the confidence that it is this subject."""
    match = partial(_match, image=image, max_pixels=max_pixels, subject=subject)
    return [
        match(face, similarity=face.confidence) for face in _faces(gallery.verify(subject, [image]))
    ]


def _match(
    face: IdentifiedFace | VerifiedFace, image: NamedImage, max_pixels: int, **findings: Any
) -> Match:
    return Match(face.box or _all_of(image, max_pixels), face.score or 1.0, findings)


def detect(gallery: Gallery, image: NamedImage) -> list[Match]:
    """Find the faces of a photo, largest first."""
    parts = parts_of(gallery)
    faces = _faces(parts.searcher.detect(parts.live.snapshot(), [image], judge=False))
    return [Match(face.box, face.score, {}) for face in faces]


def compare(gallery: Gallery, source: NamedImage, target: NamedImage) -> list[Match]:
    """Compare each face of the target with the source's person, whatever the gallery holds."""
    parts = parts_of(gallery)
    return [
        Match(face.box, face.score or 1.0, {"similarity": face.confidence})
        for face in _faces(parts.searcher.compare(parts.snapshot_of("photo"), source, target, 0.5))
        if face.box
    ]


def embed_photo(gallery: Gallery, image: NamedImage) -> Batch[Embedding]:
    """Embed the faces of a photo as `compare` does."""
    return parts_of(gallery).searcher.embed(parts_of(gallery).snapshot_of("photo"), image)


def recognise_vectors(gallery: Gallery, vectors: Sequence[NamedImage], top: int) -> list[Json]:
    """List the candidates, however unlikely, of each vector that `Gallery.embed` gave."""
    parts = parts_of(gallery)
    results = parts.searcher_of_vectors.identify(parts.tuner.snapshot(), vectors, 0, top, False)
    return [{"similarities": _similarities(_faces([each])[0])} for each in results]


def verify_vectors(gallery: Gallery, subject: str, vectors: Sequence[NamedImage]) -> list[Json]:
    """Give the similarity of each such vector to a subject."""
    snapshot = (parts := parts_of(gallery)).tuner.snapshot()
    return _confidences(parts.searcher_of_vectors.verify(snapshot, subject, vectors, 0.5))


def compare_vectors(
    gallery: Gallery, source: NamedImage, targets: Sequence[NamedImage]
) -> list[Json]:
    """Compare vectors that `embed_photo` gave; or in a gallery of vectors, the user's own."""
    snapshot = (parts := parts_of(gallery)).snapshot_of("photo", "vectors")
    return _confidences(parts.searcher_of_vectors.compare(snapshot, source, targets, 0.5))


def _confidences(results: Sequence[Verification]) -> list[Json]:
    return [{"similarity": _faces([each])[0].confidence} for each in results]


def _similarities(face: IdentifiedFace) -> list[dict[str, Any]]:
    return [{"subject": each.subject, "similarity": each.confidence} for each in face.candidates]


def page_of_faces(
    gallery: Gallery, subject: str | None, skip: int, size: int
) -> tuple[list[Face], int]:
    """Give one page of everyone's faces or of a subject's, and how many there are in all."""
    if subject is None:
        return gallery.faces(limit=skip + size)[skip:], gallery.info().faces
    with suppress(NotFoundError):
        faces = gallery.faces(spelled(gallery, subject))
        return faces[skip : skip + size], len(faces)
    return [], 0


def spelled(gallery: Gallery, name: str) -> str:
    """Return the name of the subject that this one means in any letter case, or else this one."""
    with suppress(NotFoundError):
        return gallery.subjects(name)[0].name
    matches = [
        each.name for each in gallery.subjects(containing=name) if each.name.lower() == name.lower()
    ]
    if len(matches) > 1:
        raise InvalidArgumentError(
            f"{name!r} could mean {' or '.join(map(repr, matches))}; write one of them exactly"
        )
    return matches[0] if matches else name


def rename(gallery: Gallery, subject: str, name: str) -> None:
    """Rename a subject. If another has that name, in any letter case, merge the two."""
    subject = spelled(gallery, subject)
    other = spelled(gallery, name)
    try:
        gallery.update(subject, name=name if other == subject else other)
    except ConflictError:
        gallery.merge(subject, other)


def remove(gallery: Gallery, subject: str) -> str:
    """Remove a subject, and return its name as the gallery had it."""
    gallery.remove(subject := spelled(gallery, subject))
    return subject


def remove_subjects(gallery: Gallery, subject: str | None = None) -> tuple[int, int]:
    """Remove one subject or all, in one change. Count the subjects and the faces that were there."""
    name = subject and spelled(gallery, subject)
    with parts_of(gallery).writer.changing() as records:
        before, key = records.head, records.find_subject(name) if name else None
        if name is None or key is not None:
            records.remove_subjects(key)
        return before.subjects - records.head.subjects, before.faces - records.head.faces


def remove_listed(gallery: Gallery, ids: Sequence[str]) -> list[Face]:
    """Remove the faces that have these ids, in one change, and return them. Others are ignored."""
    with parts_of(gallery).writer.changing() as records:
        return records.remove_listed(list(map(checks.face_id, ids)))


def _faces(results: Sequence[_Result[AnyFace]]) -> Sequence[AnyFace]:
    if error := results[0].error:
        raise ImageError(error.message, error.code)
    return results[0].faces


def _all_of(image: NamedImage, max_pixels: int) -> Box:
    picture = inputs.attempt(lambda each: inputs.decode(each, max_pixels, decoding.as_crop), image)
    if isinstance(picture, Failure):
        raise ImageError(picture.message, picture.code)
    return Box(0, 0, picture.width, picture.height)
