"""Check a caller's vectors, and pass them on as probes or as faces to store."""

from collections.abc import Sequence

import numpy as np

from sparseface.errors import ImageError
from sparseface.kinds.embeddings import unit_rows
from sparseface.kinds.interface import NewFace, Probes, Reader
from sparseface.pictures.inputs import NamedImage, Vector, attempt
from sparseface.results import Failure
from sparseface.runtime import Array
from sparseface.search.decision import Probe
from sparseface.vision import EmbeddingRecord

NETWORK = "own"

_MAX_DIMENSIONS = 65_536


class VectorReader(Reader):
    """Reads vectors. With no `embedding`, the first good one sets the length of the others."""

    def __init__(self, embedding: EmbeddingRecord | None) -> None:
        super().__init__(1)  # All of its work holds the GIL, so more threads would not help.
        self.embedding = embedding

    def read_probes(self, images: Sequence[NamedImage]) -> Probes:
        """Check the vectors, and make one probe of each."""
        if (block := self._if_all_good(images)) is not None:
            return Probes([[Probe(None)]] * len(block), [unit_rows(block, block.shape[1])])
        read = [attempt(self._checked, image) for image in images]
        vectors = [each for each in read if not isinstance(each, Failure)]
        rows = [unit_rows(vectors, len(vectors[0]))] if vectors else []
        return Probes([each if isinstance(each, Failure) else [Probe(None)] for each in read], rows)

    def _if_all_good(self, images: Sequence[NamedImage]) -> Array | None:
        """Check a batch in one go. If any input is wrong, return None, and each is checked alone."""
        shape = (self.embedding and self.embedding["dimensions"],)
        given = [image.data for image in images]
        good = [each.values for each in given if isinstance(each, Vector)]
        if len(good) < len(given) or {each.shape for each in good} != {shape}:
            return None
        largest = np.abs(block := np.array(good)).max(1)
        return block if ((largest > 0) & (largest < np.inf)).all() else None

    def read_face(self, image: NamedImage) -> NewFace:
        """Check a vector, and return it as a face that has no crop."""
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
        if self.embedding and len(vector) != (wanted := self.embedding["dimensions"]):
            cause = f"has {len(vector)} numbers, and the gallery's have {wanted}"
        elif not 2 <= len(vector) <= _MAX_DIMENSIONS:
            cause = f"must have from 2 to {_MAX_DIMENSIONS:,} numbers, not {len(vector):,}"
        elif not 0 < (largest := np.abs(vector).max()) < np.inf:
            cause = "is all zeros" if largest == 0 else "holds NaN, or infinity as a float32"
        else:
            self.embedding = self.embedding or {"network": NETWORK, "dimensions": len(vector)}
            return vector
        raise ImageError(f"the vector {cause}", "bad_vector")
