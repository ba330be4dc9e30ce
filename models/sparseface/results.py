"""What a gallery answers with. The HTTP routes give the same shapes as JSON."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from sparseface.errors import InvalidArgumentError

Item = TypeVar("Item")


_LEFT_OUT_IF_NONE = {"exclude_if": lambda value: value is None}  # of JSON; pydantic reads this


def is_poor(quality: float | None) -> bool:
    """Whether a face of this quality is so blurred, dark or covered that its owner should know."""
    return quality is not None and quality < 0.5


class Batch(list[Item]):
    """One result for each image, in order, and the gallery's `revision` that they hold for."""

    def __init__(self, results: Iterable[Item], revision: int) -> None:
        super().__init__(results)
        self.revision = revision


@dataclass(frozen=True, slots=True)
class Box:
    """Where a face is, in the pixels of the upright picture."""

    x: int
    y: int
    width: int
    height: int

    def __post_init__(self) -> None:
        """Detectors give floats and NumPy's integers, which neither JSON nor a database takes."""
        for name in "x", "y", "width", "height":
            value = getattr(self, name)
            try:
                object.__setattr__(self, name, round(value))
            except (TypeError, ValueError, OverflowError):
                message = f"a box's {name} must be a number of pixels, not {value!r}"
                raise InvalidArgumentError(message) from None


@dataclass(frozen=True, slots=True)
class Failure:
    """Why one image could not be used."""

    code: str
    message: str


@dataclass(frozen=True, slots=True)
class Candidate:
    """A subject that a face may be. `residual` is what that subject's atoms leave of a unit probe."""

    subject: str
    confidence: float
    residual: float


@dataclass(frozen=True, slots=True)
class Term:
    """An enrolled face that helps to explain a probe. `face` is its id, and `name` its image's."""

    face: str
    subject: str
    weight: float
    name: str = field(default="", compare=False)


@dataclass(frozen=True, slots=True)
class IdentifiedFace:
    """Who a face is. `subject` is None for a stranger, and `code` is there with `explain`.

    A face that was found in a photo has the detector's `score`, from 0 to 1. In a gallery of photos
    it has a `quality` too, from 0 to 1, and is poor below 0.5.

    With `explain`, a gallery of crops also gives two PNG files in base64: the probe as it was
    `aligned`, and its `reconstruction` from the best candidate's faces.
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


@dataclass(frozen=True, slots=True)
class Identification:
    """The faces in one image."""

    name: str
    error: Failure | None
    faces: list[IdentifiedFace]


@dataclass(frozen=True, slots=True)
class Appearance:
    """One face, followed through the video `name`. `subject` is None for a stranger.

    `start` and `end` are in seconds from the video's start, and `box` is from the best frame. A
    camera's appearance is given early, so its `end` is only the last sighting so far.
    """

    name: str
    subject: str | None
    confidence: float
    start: float
    end: float
    box: Box


@dataclass(frozen=True, slots=True)
class VerifiedFace:
    """Whether a face is the subject that it was said to be. The rest is as in `IdentifiedFace`."""

    box: Box | None
    match: bool
    confidence: float
    score: float | None = field(default=None, metadata=_LEFT_OUT_IF_NONE)
    quality: float | None = field(default=None, metadata=_LEFT_OUT_IF_NONE)


@dataclass(frozen=True, slots=True)
class Verification:
    """The faces in one image."""

    name: str
    error: Failure | None
    faces: list[VerifiedFace]


@dataclass(frozen=True, slots=True)
class DetectedFace:
    """Where a face is, the detector's `score` from 0 to 1, and five landmarks as (x, y)."""

    box: Box
    score: float
    landmarks: list[tuple[float, float]]


@dataclass(frozen=True, slots=True)
class Detection:
    """The faces in one image."""

    name: str
    error: Failure | None
    faces: list[DetectedFace]


@dataclass(frozen=True, slots=True)
class EmbeddedFace:
    """The unit vector that the gallery would search with for a face."""

    box: Box | None
    vector: list[float]


@dataclass(frozen=True, slots=True)
class Embedding:
    """The faces in one image."""

    name: str
    error: Failure | None
    faces: list[EmbeddedFace]


@dataclass(frozen=True, slots=True)
class Enrolment:
    """The id that one image's face was given, and its `quality` as in `IdentifiedFace`."""

    name: str
    id: str | None
    error: Failure | None
    quality: float | None = field(default=None, metadata=_LEFT_OUT_IF_NONE)


@dataclass(frozen=True, slots=True)
class Subject:
    """A person, the number of their faces, and whatever was noted about them."""

    name: str
    faces: int
    metadata: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Face:
    """An enrolled face. `name` is that of the image it came from."""

    id: str
    subject: str
    name: str


@dataclass(frozen=True, slots=True)
class Expected:
    """Error rates from cross-validation on the gallery's own faces; None where evidence is thin.

    `accuracy` is the share of enrolled people's faces whose best candidate is right, `found` the
    share that are also named at the default threshold, and `false_accept` the share of strangers
    who are named.
    """

    accuracy: float | None
    found: float | None
    false_accept: float | None
    note: str


@dataclass(frozen=True, slots=True)
class Info:
    """A gallery's size and settings. The solver's are None until there is a face.

    Features of crops have a `size`. Embeddings have a `network`, which is "own" for `vectors`.
    `advice` says how the gallery could do better, if it could.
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
    """What was taken from a source, and each file that was not, with its reason.

    `poor` names the photos that were taken although their faces are of poor quality, and `mixed`
    the subjects whose photos plainly show many people.
    """

    subjects: int
    faces: int
    skipped: list[Failure]
    poor: list[str] = field(default_factory=list)
    mixed: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Evaluation:
    """How well recognition works on some faces. Every rate is a share from 0 to 1.

    `accuracy` is the mean of the splits' `accuracies`, when a name must be given. With half of the
    subjects enrolled, `found` and `false_accept` are as in `Expected`, and `thresholds` has them for
    each `threshold`. `confused` has each `subject` that was `taken_for` another so many `times`.
    `mislabelled` has each face's `name` and `subject`, whom it `looks_like`, and the `confidence`.
    `duplicates` has each copy's `name`, and the face that it is the `same_as`.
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
    """One of a gallery's keys, without its secret. `created` is in ISO 8601."""

    id: str
    write: bool
    created: str


@dataclass(frozen=True, slots=True)
class NewKey:
    """A key that has just been added. It cannot be shown again."""

    id: str
    key: str = field(repr=False)
