"""Features that a network has computed: sparseface's own for photos, or a user's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from sparseface.features.kernels import Plane

OWN = "own"


@dataclass(frozen=True)
class Embedding:
    """Which network made a gallery's vectors. Those of two networks are never compared."""

    network: str
    dimensions: int

    @property
    def features(self) -> str:
        """As users name them."""
        return "vectors" if self.network == OWN else "photo"


DLIB = Embedding("dlib-resnet-v1", 128)


@dataclass(frozen=True)
class VectorRecipe:
    """The solver's settings for embeddings, which are atoms as they stand.

    The large ridge spreads the code over all of a subject's faces, whose noise then averages out.
    """

    network: str
    dimensions: int
    max_atoms: int
    ridge: float
    rho: int = 10

    @classmethod
    def of(cls, embedding: Embedding) -> Self:
        """Accuracy hardly moves with these, so there is nothing to cross-validate."""
        max_atoms, ridge = (60, 3.0) if embedding.network == OWN else (20, 1.0)
        return cls(embedding.network, embedding.dimensions, max_atoms, ridge)

    @property
    def features(self) -> str:
        """As users name them."""
        return Embedding(self.network, self.dimensions).features

    @property
    def space(self) -> tuple[str, int]:
        """Recipes with the same space make the same atoms."""
        return self.network, self.dimensions

    def atoms(self, vectors: Sequence[Plane] | Plane) -> Plane:
        """Each vector at unit norm, one to a row."""
        rows = np.asarray(vectors, np.float64).reshape(-1, self.dimensions)
        atoms: Plane = (rows / np.linalg.norm(rows, axis=1, keepdims=True)).astype(np.float32)
        return atoms
