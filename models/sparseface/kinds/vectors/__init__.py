"""A gallery of vectors from the user's own network. It stores them as they are, and no picture."""

from collections.abc import Iterator, Sequence

import numpy as np

from sparseface.errors import InvalidArgumentError
from sparseface.kinds.embeddings import EmbeddingKind, EmbeddingSettings
from sparseface.kinds.interface import Contents, Reader
from sparseface.kinds.vectors.reader import NETWORK, VectorReader
from sparseface.pictures.inputs import Images, NamedImage, Vector
from sparseface.pictures.vectors import named_vectors
from sparseface.runtime.resources import Resources
from sparseface.vision import EmbeddingRecord


class VectorSettings(EmbeddingSettings):
    """The feature settings of a gallery of vectors."""

    features = "vectors"


class Vectors(EmbeddingKind):
    """The kind of gallery that holds vectors from the user's own network."""

    name, features, settings_type = "vectors", ("vectors",), VectorSettings
    keeps_pictures, read_at_once = False, 4096

    def owns(self, embedding: EmbeddingRecord | None) -> bool:
        """Whether a gallery holds the user's vectors, whose network is recorded as "own"."""
        return embedding is not None and embedding["network"] == NETWORK

    def claims(self, images: Sequence[NamedImage], resources: Resources) -> bool:
        """Claim inputs that include a `Vector`. Refuse as ambiguous an array with negative numbers."""
        if any(isinstance(image.data, Vector) for image in images):
            return True
        for image in images:
            data = image.data
            is_matrix = isinstance(data, np.ndarray) and data.ndim <= 2 and data.dtype.kind == "f"
            if is_matrix and np.any(np.asarray(data) < 0):
                raise InvalidArgumentError(
                    f"{image.name} could be vectors or a picture, and an empty gallery cannot tell. "
                    'Create it with features="vectors", or with those of crops'
                )
        return False

    def reader(self, contents: Contents, resources: Resources) -> Reader:
        """Make a reader that requires the length of the gallery's vectors, once there are any."""
        return VectorReader(contents.embedding)

    def settings(self, embedding: EmbeddingRecord) -> VectorSettings:
        """Make settings that let a code use many atoms, since nothing is known of the network."""
        return VectorSettings(NETWORK, embedding["dimensions"], max_atoms=60, ridge=3.0)

    def name_inputs(self, images: Images) -> Iterator[NamedImage]:
        """Split and name the inputs. Here a 2-D array is many vectors, and not one picture."""
        return named_vectors(images)
