"""CompreFace's operations in terms of `Gallery`'s. Here a bad image raises, and every face has a box."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, TypeVar

from sparseface import (
    Box,
    ConflictError,
    Face,
    Failure,
    Gallery,
    IdentifiedFace,
    ImageError,
    InvalidArgumentError,
    NamedImage,
    NotFoundError,
    Verification,
    _internal,
)
from sparseface._internal import checks, decoding, inputs, no_such_face

AnyFace = TypeVar("AnyFace", covariant=True)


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
    landmarks: Sequence[tuple[float, float]] = ()  # if the operation has found them anyway


def as_one_face(image: NamedImage, max_pixels: int) -> NamedImage:
    """Give an image the box that makes all of it one face."""
    return replace(image, box=_all_of(image, max_pixels))


def recognise(gallery: Gallery, image: NamedImage, top: int, max_pixels: int) -> list[Match]:
    """List each face's candidates, however unlikely."""
    return [
        Match(
            face.box or _all_of(image, max_pixels),
            face.score or 1.0,
            {"subjects": _similarities(face)},
        )
        for face in _faces(gallery.identify([image], 0, top))
    ]


def verify(gallery: Gallery, image: NamedImage, subject: str, max_pixels: int) -> list[Match]:
    """Return, for each face in the image, the confidence that it is this subject."""
    return [
        Match(
            face.box or _all_of(image, max_pixels),
            face.score or 1.0,
            {"subject": subject, "similarity": face.confidence},
        )
        for face in _faces(gallery.verify(subject, [image]))
    ]


def detect(gallery: Gallery, image: NamedImage) -> list[Match]:
    """Find the faces of a photo, largest first."""
    faces = _faces(gallery.detect([image]))
    return [Match(face.box, face.score, {}, face.landmarks) for face in faces]


def compare(gallery: Gallery, source: NamedImage, target: NamedImage) -> list[Match]:
    """Compare each face of the target with the source's person, whatever the gallery holds."""
    results = _internal.compreface.compare_photos(gallery, source, target)
    return [
        Match(face.box, face.score or 1.0, {"similarity": face.confidence})
        for face in _faces(results)
        if face.box
    ]


def recognise_vectors(
    gallery: Gallery, vectors: Sequence[NamedImage], top: int
) -> list[dict[str, Any]]:
    """List each vector's candidates, however unlikely."""
    results = _internal.compreface.identify_vectors(gallery, vectors, top)
    return [{"similarities": _similarities(_faces([each])[0])} for each in results]


def confidences(results: Sequence[Verification]) -> list[dict[str, Any]]:
    """Give the similarity of each vector that was verified or compared."""
    return [{"similarity": _faces([each])[0].confidence} for each in results]


def _similarities(face: IdentifiedFace) -> list[dict[str, Any]]:
    return [{"subject": each.subject, "similarity": each.confidence} for each in face.candidates]


def face_by_id(gallery: Gallery, id: str) -> Face:
    """Look up one face, by listing the ids (at most 16) that differ from it only in the last digit."""
    id = checks.face_id(id)
    for face in gallery.faces(after=id[:-1], limit=16):
        if face.id == id:
            return face
    raise no_such_face(id)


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
    matches = _internal.compreface.names_in_any_case(gallery, name)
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


def _faces(results: Sequence[_Result[AnyFace]]) -> Sequence[AnyFace]:
    if error := results[0].error:
        raise ImageError(error.message, error.code)
    return results[0].faces


def _all_of(image: NamedImage, max_pixels: int) -> Box:
    picture = inputs.attempt(lambda each: inputs.decode(each, max_pixels, decoding.as_crop), image)
    if isinstance(picture, Failure):
        raise ImageError(picture.message, picture.code)
    return Box(0, 0, picture.width, picture.height)
