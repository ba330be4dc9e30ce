"""A gallery of vectors from the user's own network, which are taken as they are."""

from collections.abc import Sequence

import numpy as np

from sparseface.dictionary import Array
from sparseface.errors import ImageError
from sparseface.features.embeddings import OWN, Embedding, VectorRecipe
from sparseface.images.inputs import NamedImage, Vector
from sparseface.intake.reader import NewFace, Reader, Seen, Sighting, attempt
from sparseface.results import Failure

_MAX_DIMENSIONS = 65_536


class VectorReader(Reader):
    """With no `embedding`, the first good vector settles the length of the others."""

    def __init__(self, embedding: Embedding | None) -> None:
        super().__init__(1)  # All of its work holds the GIL.
        self.embedding = embedding

    def look(self, images: Sequence[NamedImage]) -> Seen:
        """A row for each."""
        read = [attempt(self._checked, image) for image in images]
        vectors = [each for each in read if not isinstance(each, Failure)]
        rows = [VectorRecipe.of(self.embedding).atoms(vectors)] if self.embedding else []
        return [each if isinstance(each, Failure) else [Sighting(None)] for each in read], rows

    def take(self, image: NamedImage) -> NewFace:
        """A face with no crop."""
        return NewFace(None, None, self._checked(image))

    def _checked(self, image: NamedImage) -> Array:
        if isinstance(image.data, ImageError):
            raise image.data
        if not isinstance(image.data, Vector):
            raise ImageError(
                "this gallery holds vectors and reads no picture; give a 2-D array, a .npy file or "
                'JSON {"vectors": [[…]]}',
                "not_a_vector",
            )
        vector = image.data.values
        if self.embedding and len(vector) != self.embedding.dimensions:
            cause = f"has {len(vector)} numbers, and the gallery's have {self.embedding.dimensions}"
        elif not 2 <= len(vector) <= _MAX_DIMENSIONS:
            cause = f"must have from 2 to {_MAX_DIMENSIONS:,} numbers, not {len(vector):,}"
        elif not 0 < (largest := np.abs(vector).max()) < np.inf:
            cause = "is all zeros" if largest == 0 else "holds NaN, or infinity as a float32"
        else:
            self.embedding = self.embedding or Embedding(OWN, len(vector))
            return vector
        raise ImageError(f"the vector {cause}", "bad_vector")
