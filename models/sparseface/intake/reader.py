"""What every kind of gallery does with an image: look at it as a probe, or take it as a face."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, TypeVar

from sparseface import parallel
from sparseface.dictionary import Array
from sparseface.errors import ImageError
from sparseface.features.embeddings import Embedding
from sparseface.images.decoding import Crop
from sparseface.images.inputs import NamedImage, failure
from sparseface.results import Box, Failure

Result = TypeVar("Result")


class Sighting(NamedTuple):
    """A face in a probe image. It has `rows` probe vectors, of which the best explained counts."""

    box: Box | None
    rows: int = 1
    probability: float = 1.0


Seen: TypeAlias = tuple[list[list[Sighting] | Failure], list[Array]]
"""Each image's faces, or why it failed; and blocks of the rows of all those faces, in order."""


@dataclass(frozen=True, slots=True)
class NewFace:
    """A face to store: its crop, its vector or both. The same picture has the same `digest`."""

    box: Box | None
    crop: Crop | None
    vector: Array | None

    @property
    def vector_bytes(self) -> bytes | None:
        """As the database keeps it."""
        return None if self.vector is None else self.vector.astype("<f4", copy=False).tobytes()

    @property
    def digest(self) -> bytes:
        """Of the pixels, whatever file they came in; or else of the vector."""
        content = self.vector if self.crop is None else self.crop
        assert content is not None
        return hashlib.sha256(repr(content.shape).encode() + content.tobytes()).digest()


class Reader(ABC):
    """One for each thing that a gallery may hold: crops, photos or vectors."""

    embedding: Embedding | None = None

    def __init__(self, threads: int | None) -> None:
        self.threads = threads

    @abstractmethod
    def look(self, images: Sequence[NamedImage]) -> Seen:
        """Turn a short run of images into probes."""

    @abstractmethod
    def take(self, image: NamedImage) -> NewFace:
        """The one face to enrol from an image, or an `ImageError`."""

    def restore(self, image: NamedImage) -> NewFace:
        """The same, for a face as a gallery has stored it. Its box refers to a picture now gone."""
        return self.take(image)

    def each(
        self, work: Callable[[NamedImage], Result], images: Sequence[NamedImage]
    ) -> list[Result | Failure]:
        """Do one of the above to many images, each of which fails alone."""
        return parallel.each(lambda image: attempt(work, image), images, self.threads)


def attempt(work: Callable[[NamedImage], Result], image: NamedImage) -> Result | Failure:
    """The result for an image, or why there is none."""
    try:
        return work(image)
    except ImageError as error:
        return failure(image, error)
