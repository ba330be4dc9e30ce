"""The JSON of the routes. The results inside are the library's own dataclasses."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from sparseface import (
    Box,
    Camera,
    Detection,
    Embedding,
    Enrolment,
    Face,
    Identification,
    Key,
    ListedGallery,
    Photo,
    Sighting,
    Stranger,
    Subject,
    Suspect,
    Verification,
)

_LEFT_OUT_IF_NONE = Field(exclude_if=lambda value: value is None)


@dataclass
class Identifications:
    """One result for each image, in order. `warning` says if `false_accept` is beyond the evidence."""

    revision: int
    results: list[Identification]
    warning: Annotated[str | None, _LEFT_OUT_IF_NONE] = None


@dataclass
class Verifications:
    """One result for each image, in order. `warning` says if `false_accept` is beyond the evidence."""

    revision: int
    results: list[Verification]
    warning: Annotated[str | None, _LEFT_OUT_IF_NONE] = None


@dataclass
class Detections:
    """One result for each image, in the order of the request."""

    revision: int
    results: list[Detection]


@dataclass
class Embeddings:
    """One result for each image, in the order of the request."""

    revision: int
    results: list[Embedding]


@dataclass
class Enrolments:
    """One result for each image, in the order of the request."""

    revision: int
    results: list[Enrolment]


@dataclass
class SubjectPage:
    """Pass `next` as `after` for the following page; it is null on the last."""

    subjects: list[Subject]
    next: str | None


@dataclass
class FacePage:
    """Pass `next` as `after` for the following page; it is null on the last."""

    faces: list[Face]
    next: str | None


@dataclass
class Suspects:
    """A gallery's likely mistakes, the surest first."""

    suspects: list[Suspect]


@dataclass
class SightingPage:
    """Pass `next` as `after` for the following page; it is null on the last."""

    sightings: list[Sighting]
    next: str | None


@dataclass
class StrangerPage:
    """Pass `next` as `after` for the following page; it is null on the last."""

    strangers: list[Stranger]
    next: str | None


@dataclass
class PhotoPage:
    """Pass `next` as `after` for the following page; it is null on the last."""

    photos: list[Photo]
    next: str | None


@dataclass
class Matches:
    """The sightings of a face, the most alike first."""

    sightings: list[Sighting]


@dataclass
class Forgotten:
    """How many sightings were erased."""

    forgotten: int


@dataclass
class Cameras:
    """The cameras, in the order of the file that names them."""

    cameras: list[Camera]


@dataclass
class GalleryPage:
    """Pass `next` as `after` for the following page; it is null on the last."""

    galleries: list[ListedGallery]
    next: str | None
    total: Annotated[int, Field(description="How many galleries all the pages have")]


@dataclass
class KeyList:
    """A gallery's keys, oldest first."""

    keys: list[Key]


@dataclass
class Health:
    """Says that the server is alive, or ready."""

    status: str


@dataclass
class Problem:
    """An error of the whole request (RFC 9457). `code` is stable, and `detail` says what to do."""

    type: str
    title: str
    status: int
    detail: str
    code: str


class Body(BaseModel):
    """A request's JSON. A field that is not known is refused, since it may be a misspelling."""

    model_config = ConfigDict(extra="forbid")


class SubjectChange(Body):
    """A change to a subject. What is left out stays as it is, and `metadata` is replaced whole."""

    name: str | None = None
    metadata: dict[str, Any] | None = None


class FaceChange(Body):
    """The subject that a face is to belong to."""

    subject: str


class NewSubject(Body):
    """What is noted about a new subject."""

    metadata: dict[str, Any] | None = None


class NewSighting(Body):
    """The id of a photo, and the box of a face in it."""

    photo: str
    box: Box


class ReviewRequest(Body):
    """Either `sightings` or a `stranger`, and one of `subject`, `is_not` and `ignore`."""

    sightings: list[str] | None = None
    stranger: str | None = None
    subject: str | None = None
    is_not: str | None = None
    ignore: bool = False
    leave_out: Annotated[list[str] | None, Field(description="Sightings that are not meant")] = None
    undo: Annotated[bool, Field(description="Take this answer back")] = False


class Forgetting(Body):
    """What to forget. At least one field is needed."""

    sightings: list[str] | None = None
    stranger: str | None = None
    source: str | None = None
    before: str | None = None


class NewGallery(Body):
    """The settings of a new gallery, as `sparseface build` takes them."""

    features: str = "auto"
    network: str | None = None
    false_accept: float = 0.01


class Tuning(Body):
    """Settings to tune with. What is left out is kept."""

    features: str | None = None
    network: str | None = None
    false_accept: float | None = None


class KeyRequest(Body):
    """Whether a new key may change the gallery. Give `key` to keep one that clients already have."""

    write: bool = False
    key: str | None = None
    label: Annotated[str | None, Field(description="Words that tell it from other keys")] = None


class EncodedImage(Body):
    """An image in base64, with a name for its result and perhaps the box where its face is."""

    data: str
    name: Annotated[str, Field(max_length=4096)] | None = None
    box: Box | None = None


class Vectors(Body):
    """For a gallery of vectors: one list of numbers for each face."""

    vectors: list[list[float]]


class EncodedImages(Body):
    """Images in base64, which may be a data URL, wrapped in lines, URL-safe or unpadded."""

    images: list[EncodedImage | str]


class ImageComparison(EncodedImages):
    """The images, and the one that they are compared with."""

    reference: EncodedImage | str


class VectorComparison(Vectors):
    """The vectors, and the one that they are compared with."""

    reference: list[float]
