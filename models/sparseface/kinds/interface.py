"""What every kind of gallery implements: a `Kind`, its `Reader` and its `FeatureSettings`."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from sparseface.errors import InvalidArgumentError
from sparseface.kinds.one_to_one import OneToOne
from sparseface.kinds.preferences import Preferences
from sparseface.learning.calibration import Calibration
from sparseface.learning.feature_settings import FeatureSettings, View
from sparseface.learning.selection import Choice
from sparseface.pictures.decoding import Pixels
from sparseface.pictures.inputs import Images, NamedImage, attempt, named
from sparseface.results import Box, Failure
from sparseface.runtime import Array, parallel
from sparseface.runtime.resources import Resources
from sparseface.search.decision import Probe
from sparseface.search.dictionary import Dictionary
from sparseface.storage.head import Head
from sparseface.storage.store import Store
from sparseface.vision import EmbeddingRecord

Result = TypeVar("Result")

VOTERS = 15
"""This many of its first inputs are enough to decide the kind of an "auto" gallery."""

PLAINLY_NOT = 0.02
"""A face is plainly not a subject's if it is less like theirs than this share of strangers are."""

Sampler: TypeAlias = Callable[[], tuple[Sequence[Array], Array]]
"""Loads a sample of a gallery's faces, and returns them with the subject of each."""


class Probes(NamedTuple):
    """A batch of images as probes. `faces` has each image's probes, or why the image failed.

    `rows` has those probes' vectors in order, in blocks. `views` has what each row was made from, if
    the feature settings may realign it.
    """

    faces: list[list[Probe] | Failure]
    rows: list[Array]
    views: Sequence[View] = ()


@dataclass(frozen=True, slots=True)
class NewFace:
    """What is stored of a face: its crop, its vector, or both. One from a photo has a `quality`."""

    box: Box | None
    crop: Pixels | None
    vector: Array | None
    quality: float | None = None

    @property
    def vector_bytes(self) -> bytes | None:
        """The vector as the database keeps it."""
        return None if self.vector is None else self.vector.astype("<f4", copy=False).tobytes()

    @property
    def view(self) -> Array:
        """The face as feature settings take it: its vector if it has one, or else its crop."""
        view = self.crop if self.vector is None else self.vector
        assert view is not None
        return view

    @property
    def digest(self) -> bytes:
        """A hash of the crop's pixels, or else of the vector. The same picture has the same hash."""
        content = self.vector if self.crop is None else self.crop
        assert content is not None
        return hashlib.sha256(repr(content.shape).encode() + content.tobytes()).digest()


class Contents(NamedTuple):
    """What a reader must know of the faces that a gallery has. The default is an empty gallery."""

    embedding: EmbeddingRecord | None = None
    feature_settings: FeatureSettings | None = None
    sample_crops: Callable[[], list[Pixels]] = list


class Evidence(NamedTuple):
    """What a comparison of two faces may rest on: their network, and the gallery that is asked."""

    embedding: EmbeddingRecord | None
    resources: Resources
    calibration: Calibration | None
    dictionary: Dictionary
    false_accept: float


class Reader(ABC):
    """Turns inputs into probes, and into faces to store. `embedding` names the vectors it makes."""

    embedding: EmbeddingRecord | None = None
    run_length = parallel.LONGEST_RUN  # the most images that `read_probes` is given at once

    def __init__(self, threads: int | None) -> None:
        self.threads = threads

    @abstractmethod
    def read_probes(self, images: Sequence[NamedImage]) -> Probes:
        """Find the faces in a few images, and make the rows that `FeatureSettings.probes` takes."""

    @abstractmethod
    def read_face(self, image: NamedImage) -> NewFace:
        """Take the one face to enrol from an image, or raise `ImageError`."""

    def read_stored(self, image: NamedImage) -> NewFace:
        """Read a face as a gallery has stored it. Its box refers to the original picture."""
        return self.read_face(image)

    def each(
        self, read: Callable[[NamedImage], Result], images: Sequence[NamedImage]
    ) -> list[Result | Failure]:
        """Read many images in parallel. A bad one fails alone."""
        return parallel.each(lambda image: attempt(read, image), images, self.threads)


class Kind(ABC):
    """All that differs between galleries of crops, of photos and of vectors. It has no state."""

    name: str  # as `info` and an export's manifest give it
    features: tuple[str, ...]  # the values of `--features` that choose it
    settings_type: type[FeatureSettings]
    keeps_pictures = True  # whether each face has a stored crop
    takes_size = False  # whether `--size` applies
    is_slow = False  # whether even a small input takes many milliseconds to read
    read_at_once = 64  # how many inputs a build holds in memory
    searched_at_once = 8192  # how many inputs a search passes to one call of the solver

    @abstractmethod
    def owns(self, embedding: EmbeddingRecord | None) -> bool:
        """Whether a gallery with this embedding is of this kind."""

    @abstractmethod
    def claims(self, images: Sequence[NamedImage], resources: Resources) -> bool:
        """Whether these first inputs make an "auto" gallery one of this kind."""

    @abstractmethod
    def reader(self, contents: Contents, resources: Resources) -> Reader:
        """Make the reader for a gallery with these contents."""

    @abstractmethod
    def choose_settings(
        self,
        embedding: EmbeddingRecord | None,
        sample: Sampler,
        preferences: Preferences,
        threads: int | None,
    ) -> Choice | None:
        """Choose feature settings, or return None if the sample is empty."""

    def kept(self, embedding: EmbeddingRecord | None) -> EmbeddingRecord | None:
        """Return the embedding record if a gallery keeps it when emptied or tuned, or else None."""
        return None

    def restored(self, exported: EmbeddingRecord, resources: Resources) -> EmbeddingRecord | None:
        """Return the embedding record to read an export's faces with. None means the default."""
        return None

    def advice(self, embedding: EmbeddingRecord | None) -> str | None:
        """Say how a gallery with this embedding could do better, if it could."""
        return None

    def name_inputs(self, images: Images) -> Iterator[NamedImage]:
        """Split what a caller gave into single inputs, each with a name."""
        return named(images)

    def load(
        self, store: Store, keys: Sequence[int], begun: Head, threads: int | None
    ) -> Iterator[tuple[list[int], Sequence[Array]]]:
        """Yield pages of stored faces, ready to become atoms, with the keys that were found."""
        for page in store.vectors(keys, begun):
            if page:
                rows = np.frombuffer(b"".join(page.values()), "<f4").reshape(len(page), -1)
                yield list(page), rows  # type: ignore[misc]

    def against_subject(
        self, subject: int, calibration: Calibration, dictionary: Dictionary, rate: float
    ) -> OneToOne | None:
        """Prepare to verify a subject by its own faces alone, or return None if that cannot be done."""
        return None

    def against_own(
        self, calibration: Calibration, dictionary: Dictionary, rate: float
    ) -> Array | None:
        """Return the confidence that each atom is its subject's, one to one, or None as above."""
        return None

    def against_face(
        self, read: Callable[[], Array], gallery: Evidence, rate: float | None
    ) -> OneToOne:
        """Prepare to compare with the face whose vector `read` gives, at this rate or the gallery's."""
        raise InvalidArgumentError(
            f"a gallery of {self.name} cannot compare two faces: it knows a face only by how the "
            "enrolled ones explain it. Use verify here, or compare in a gallery of photos, which "
            "may be empty",
            "cannot_compare",
        )

    def shows_many_people(
        self, reader: Reader, vectors: Sequence[Array], resources: Resources
    ) -> bool:
        """Whether one subject's clear faces are plainly of many people. False if it cannot tell."""
        return False

    def warm(self, settings: FeatureSettings | None) -> None:  # noqa: B027 (A kind need not have kernels.)
        """Compile or load the kernels that these settings need, or with None all of the kind's."""
