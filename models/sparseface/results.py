"""The results that a gallery's methods return. The HTTP routes give the same fields as JSON."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, TypeVar

from sparseface.errors import InvalidArgumentError

Item = TypeVar("Item")
Reason: TypeAlias = Literal["misfiled", "outlier", "same_person"]
SightingState: TypeAlias = Literal["confirmed", "suggested", "unknown", "ignored"]

_LEFT_OUT_IF_NONE = {"exclude_if": lambda value: value is None}  # of JSON; pydantic reads this


def is_poor(quality: float | None) -> bool:
    """Whether a quality is below 0.5, which means that the face is blurred, dark or covered."""
    return quality is not None and quality < 0.5


class Batch(list[Item]):
    """A list with one result for each image, in order. `revision` is the gallery's when it answered.

    `warning` says so if the `false_accept` that a call gave is beyond the evidence, and is else None.
    """

    def __init__(self, results: Iterable[Item], revision: int, warning: str | None = None) -> None:
        super().__init__(results)
        self.revision, self.warning = revision, warning


class Page(list[Item]):
    """A part of a longer list. Pass `next` as `after` for the following part; it is None on the last."""

    def __init__(self, items: Iterable[Item], next: str | None) -> None:
        super().__init__(items)
        self.next = next


@dataclass(frozen=True, slots=True)
class Box:
    """The rectangle around a face, in pixels of the upright picture. `x` and `y` are its top left."""

    x: int
    y: int
    width: int
    height: int

    def __post_init__(self) -> None:
        """Round each number to an `int`, since JSON and databases do not take NumPy's types."""
        for name in "x", "y", "width", "height":
            value = getattr(self, name)
            try:
                object.__setattr__(self, name, round(value))
            except (TypeError, ValueError, OverflowError):
                message = f"a box's {name} must be a number of pixels, not {value!r}"
                raise InvalidArgumentError(message) from None


@dataclass(frozen=True, slots=True)
class Failure:
    """The reason that one image could not be used: a stable `code`, and a `message` for people."""

    code: str
    message: str


@dataclass(frozen=True, slots=True)
class Candidate:
    """A subject that a face may belong to, with a `confidence` from 0 to 1.

    `residual` is how much of the probe, a unit vector, that subject's enrolled faces leave unexplained.
    """

    subject: str
    confidence: float
    residual: float


@dataclass(frozen=True, slots=True)
class Term:
    """One enrolled face in a probe's sparse code. `face` is its id, and `name` is its image's name."""

    face: str
    subject: str
    weight: float
    name: str = field(default="", compare=False)


@dataclass(frozen=True, slots=True)
class IdentifiedFace:
    """The answer to who a face is. `subject` is None for a stranger, and `box` is None for a crop.

    `confidence` is from 0 to 1. `sci` is the sparsity concentration index: 1 if one subject has all the
    weight, and 0 if all share it. `atoms` counts the enrolled faces in the sparse code.

    A face that was found in a photo has the detector's `score`, from 0 to 1. In a gallery of photos it
    also has a `quality` from 0 to 1, which is poor below 0.5.

    With `explain`, `code` lists the terms of the sparse code. A gallery of crops then also gives two
    PNG files in base64: the `aligned` probe, and its `reconstruction` from the best candidate's faces.
    With `remember`, `sighting` is the id that the face is remembered under.
    """

    box: Box | None
    subject: str | None
    confidence: float
    sci: float | None
    atoms: int
    candidates: list[Candidate]
    code: list[Term] | None = field(default=None, metadata=_LEFT_OUT_IF_NONE)
    score: float | None = field(default=None, metadata=_LEFT_OUT_IF_NONE)
    quality: float | None = field(default=None, metadata=_LEFT_OUT_IF_NONE)
    aligned: str | None = field(default=None, repr=False, metadata=_LEFT_OUT_IF_NONE)
    reconstruction: str | None = field(default=None, repr=False, metadata=_LEFT_OUT_IF_NONE)
    sighting: str | None = field(default=None, metadata=_LEFT_OUT_IF_NONE)


@dataclass(frozen=True, slots=True)
class Identification:
    """The result of `identify` for the image `name`: its `faces`, or the `error` that it failed with."""

    name: str
    error: Failure | None
    faces: list[IdentifiedFace]


@dataclass(frozen=True, slots=True)
class Appearance:
    """One face, tracked through the video `name`. `subject` is None for a stranger.

    `start` and `end` are in seconds from the video's start, and `box` is from the best frame. A
    camera's appearance is reported early, so its `end` is only the last detection so far.
    """

    name: str
    subject: str | None
    confidence: float
    start: float
    end: float
    box: Box


@dataclass(frozen=True, slots=True)
class VerifiedFace:
    """Whether a face matches the claimed subject or reference. The rest is as in `IdentifiedFace`."""

    box: Box | None
    match: bool
    confidence: float
    score: float | None = field(default=None, metadata=_LEFT_OUT_IF_NONE)
    quality: float | None = field(default=None, metadata=_LEFT_OUT_IF_NONE)


@dataclass(frozen=True, slots=True)
class Verification:
    """The result of verifying or comparing the image `name`: its `faces`, or its `error`."""

    name: str
    error: Failure | None
    faces: list[VerifiedFace]


@dataclass(frozen=True, slots=True)
class DetectedFace:
    """A detected face: its `box`, the detector's `score` from 0 to 1, and five `landmarks` as (x, y).

    `quality` says from 0 to 1 how well it can be recognised. Below 0.5 it is poor.
    """

    box: Box
    score: float
    landmarks: list[tuple[float, float]]
    quality: float | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Detection:
    """The result of `detect` for the image `name`: its `faces`, or the `error` that it failed with."""

    name: str
    error: Failure | None
    faces: list[DetectedFace]


@dataclass(frozen=True, slots=True)
class EmbeddedFace:
    """A face's `box`, and the unit `vector` that the gallery would search with for that face."""

    box: Box | None
    vector: list[float]


@dataclass(frozen=True, slots=True)
class Embedding:
    """The result of `embed` for the image `name`: its `faces`, or the `error` that it failed with."""

    name: str
    error: Failure | None
    faces: list[EmbeddedFace]


@dataclass(frozen=True, slots=True)
class Enrolment:
    """The result of enrolling one image: the face's `id` and `quality`, or the `error`.

    `is_new` is false if the subject had the picture already. With the error `other_subject`, `other`
    names that subject.
    """

    name: str
    id: str | None
    error: Failure | None
    quality: float | None = field(default=None, metadata=_LEFT_OUT_IF_NONE)
    is_new: bool = field(default=False, compare=False)
    other: str | None = field(default=None, metadata=_LEFT_OUT_IF_NONE)


@dataclass(frozen=True, slots=True)
class Subject:
    """An enrolled person: their `name`, the number of their `faces`, and the caller's `metadata`."""

    name: str
    faces: int
    metadata: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Face:
    """An enrolled face, with its `id` and its `subject`. `name` is the name of its original image.

    `created` is when it was first enrolled, in ISO 8601, or None if that is not known.
    """

    id: str
    subject: str
    name: str
    created: str | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Suspect:
    """A likely mistake in a gallery, and the `confidence` that it is one.

    With the `reason` "misfiled", the `face` of `subject` is `other`'s: move it. An "outlier" is unlike
    its subject's other faces: look at it. With "same_person", `subject` and `other` are one: merge them.
    """

    reason: Reason
    face: str | None
    subject: str
    other: str | None
    confidence: float


@dataclass(frozen=True, slots=True)
class Sighting:
    """A face that was seen and is remembered. It is not enrolled.

    `source` is a scanned folder or what the caller gave, `name` the file's path or the image's name,
    and `photo` the id of the picture. `time` is when it was taken or seen, in ISO 8601, or None if
    nobody knows. `start` and `end` are seconds into a video.

    The `state` is "confirmed" if a person or the file's own tags named the `subject`, and "suggested"
    if the gallery did, with a `confidence`. Otherwise it is "ignored" or "unknown". `stranger` is the
    id of its group, if it is unknown and recurs.
    """

    id: str
    source: str
    name: str
    time: str | None
    start: float | None
    end: float | None
    box: Box
    quality: float
    state: SightingState
    subject: str | None
    confidence: float | None
    stranger: str | None
    photo: str


@dataclass(frozen=True, slots=True)
class Stranger:
    """Someone with no name who recurs: the number of their `sightings`, and the `first` and `last` time.

    `cover` is the id of their clearest sighting.
    """

    id: str
    sightings: int
    first: str | None
    last: str | None
    cover: str


@dataclass(frozen=True, slots=True)
class Photo:
    """A photo or a video, and all the `sightings` in it. Boxes refer to its `width` and `height`."""

    id: str
    name: str
    time: str | None
    width: int
    height: int
    sightings: list[Sighting]


@dataclass(frozen=True, slots=True)
class Review:
    """The ids of the `sightings` that a review changed, and of the faces that it `enrolled`."""

    sightings: list[str]
    enrolled: list[str]


@dataclass(frozen=True, slots=True)
class Camera:
    """A camera that a server watches. If it is not `online`, `error` says why.

    `last_frame` is when its latest frame came, in ISO 8601, or None if none has.
    """

    name: str
    online: bool
    error: str | None
    last_frame: str | None


@dataclass(frozen=True, slots=True)
class Scan:
    """What `scan` did. Of the `files` that it found, it `embedded` those with a new picture.

    It remembered so many new `sightings`, `named` so many from the files' own tags, and `dropped` so
    many files that are gone. `skipped` says what could not be read, and `warnings` all else.
    """

    files: int
    embedded: int
    sightings: int
    named: int
    dropped: int
    skipped: list[Failure]
    warnings: list[Failure]


@dataclass(frozen=True, slots=True)
class Sidecars:
    """The paths of the sidecars that were `written`, and why any photo was `skipped`."""

    written: list[str]
    skipped: list[Failure]


@dataclass(frozen=True, slots=True)
class Expected:
    """Rates that cross-validation on the gallery's own faces predicts; None with too little evidence.

    `accuracy` is the share of enrolled people's faces whose best candidate is right, `found` the
    share that are also named at the default threshold, and `false_accept` the share of strangers
    who are named. `note` says in words what the rates rest on, or why they are missing.
    """

    accuracy: float | None
    found: float | None
    false_accept: float | None
    note: str


@dataclass(frozen=True, slots=True)
class Info:
    """A gallery's size and settings. `max_atoms`, `ridge` and `chosen` are None until it has a face.

    Features of crops have a `size`. Embeddings have a `network`, which is "own" for `vectors`. `chosen`
    says how the settings were chosen, and `advice` how the gallery could do better, if it could.
    """

    revision: int
    subjects: int
    faces: int
    features: str
    size: str | None
    max_atoms: int | None
    ridge: float | None
    chosen: str | None
    false_accept: float
    expected: Expected
    network: str | None = None
    advice: str | None = field(default=None, metadata=_LEFT_OUT_IF_NONE)


@dataclass(frozen=True, slots=True)
class Summary:
    """How many `subjects` and `faces` were enrolled from a source, and why each `skipped` file was not.

    `poor` names the photos that were enrolled although their faces are of poor quality, and `mixed` the
    subjects whose photos clearly show many different people.
    """

    subjects: int
    faces: int
    skipped: list[Failure]
    poor: list[str] = field(default_factory=list)
    mixed: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Evaluation:
    """How well recognition works on a set of labelled faces. Every rate is a share from 0 to 1.

    `accuracy` is the mean of the splits' `accuracies`, with every probe given its best candidate.
    `found` and `false_accept` are as in `Expected`, with half of the subjects enrolled; `thresholds`
    repeats them for each `threshold`. Each item of `confused` has a `subject`, whom it was `taken_for`,
    and how many `times`. Each of `mislabelled` has a face's `name` and `subject`, whom it `looks_like`,
    and the `confidence`. Each of `duplicates` has a copy's `name`, and the face that it is the
    `same_as`.
    """

    subjects: int
    faces: int
    splits: int
    features: str
    accuracy: float
    accuracies: list[float]
    found: float
    false_accept: float | None
    thresholds: list[dict[str, Any]]
    faces_per_second: int
    confused: list[dict[str, Any]]
    mislabelled: list[dict[str, Any]]
    duplicates: list[dict[str, Any]]
    skipped: list[Failure]


@dataclass(frozen=True, slots=True)
class ListedGallery:
    """One of a server's galleries. One that cannot be read has only its name and an `error`."""

    name: str
    subjects: int | None
    faces: int | None
    features: str | None
    error: Failure | None = field(default=None, metadata=_LEFT_OUT_IF_NONE)


@dataclass(frozen=True, slots=True)
class Key:
    """One of a gallery's keys, without its secret. `write` allows changes; `created` is in ISO 8601."""

    id: str
    write: bool
    created: str
    label: str | None = field(default=None, metadata=_LEFT_OUT_IF_NONE)


@dataclass(frozen=True, slots=True)
class NewKey:
    """A key that has just been added. Its secret, `key`, is not stored and cannot be shown again.

    `warning` is set if the caller chose a key that is easy to guess. The key works all the same.
    """

    id: str
    key: str = field(repr=False)
    warning: str | None = field(default=None, metadata=_LEFT_OUT_IF_NONE)
