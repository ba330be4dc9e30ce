"""What photos and vectors share: a face is a network's embedding, and is scored by its cosine."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparseface.kinds.interface import EmbeddingRecord, Kind, Sampler
from sparseface.kinds.preferences import Preferences
from sparseface.learning.recipe import Recipe
from sparseface.runtime import Array
from sparseface.search.confidence import Scale


def unit_rows(vectors: Sequence[Array] | Array, dimensions: int) -> Array:
    """Scale each vector to unit norm, one to a row."""
    rows = np.asarray(vectors, np.float64).reshape(-1, dimensions)
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True), np.float32)


@dataclass(frozen=True)
class CosineScale(Scale):
    """The score is the cosine between a probe and a subject, stretched so that `origin` scores 0.

    The network has dealt with light and pose already, so the other subjects' shares add nothing.
    """

    origin: float

    def score(self, share: Any, rival: Any, explained: Any) -> Any:
        """A share is the squared cosine."""
        return (share**0.5 - self.origin) / (1 - self.origin)


@dataclass(frozen=True)
class EmbeddingRecipe(Recipe):
    """Embeddings are atoms as they stand.

    A large ridge spreads the code over all of a subject's faces, whose noise then averages out.
    """

    network: str
    dimensions: int
    max_atoms: int
    ridge: float
    rho: int = 10

    by_angle = True
    scale_type = CosineScale
    outlier_spreads = (
        8  # From theory: 1 in 400 of a Gumbel tail, which the best of many cosines has.
    )

    @property
    def space(self) -> tuple[str, int]:
        """The vectors of two networks are never compared."""
        return self.network, self.dimensions

    def atoms(self, faces: Sequence[Array]) -> Array:
        """Scale each vector to unit norm."""
        return unit_rows(faces, self.dimensions)

    def many_atoms(self, faces: Sequence[Array], threads: int | None) -> Array:
        """There is too little work here to share among threads."""
        return self.atoms(faces)


class EmbeddingKind(Kind):
    """A kind whose recipe is fixed: accuracy hardly moves with the solver's settings."""

    recipe_type: type[EmbeddingRecipe]
    max_atoms: int
    ridge: float

    def choose_recipe(
        self,
        embedding: EmbeddingRecord | None,
        sample: Sampler,
        preferences: Preferences,
        threads: int | None,
    ) -> tuple[Recipe, str]:
        """There is nothing to cross-validate, so the sample is never loaded."""
        assert embedding is not None
        network, dimensions = embedding["network"], embedding["dimensions"]
        recipe = self.recipe_type(network, dimensions, self.max_atoms, self.ridge)
        return recipe, f"{dimensions} numbers to a face"
