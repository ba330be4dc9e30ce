"""A gallery of aligned face crops, as in the paper. It stores the crops, and needs no network."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sparseface.kinds.crops.features import FEATURES
from sparseface.kinds.crops.reader import CropReader
from sparseface.kinds.crops.recipe import CropRecipe
from sparseface.kinds.interface import Contents, EmbeddingRecord, Kind, Reader, Sampler
from sparseface.kinds.preferences import AUTO, Preferences
from sparseface.learning.calibration import calibrate
from sparseface.learning.recipe import Recipe
from sparseface.learning.selection import best_recipe
from sparseface.pictures.decoding import Pixels
from sparseface.pictures.inputs import NamedImage
from sparseface.pictures.png import from_png, grey
from sparseface.runtime import Array, parallel
from sparseface.runtime.resources import Resources
from sparseface.search.dictionary import Dictionary
from sparseface.storage.head import Head
from sparseface.storage.store import Store

# Features and pixel counts to try, from the most robust to light and occlusion to the most forgiving
# of pose and misalignment. Of those that do equally well on the gallery, the first is taken.
_CANDIDATES = [
    ("contrast", 3000),
    ("contrast+gradients", 2000),
    ("gradients", 2000),
    ("gradients", 1000),
    ("gradients", 500),
    ("pixels", 2016),
]
_SOLVERS = [(30, 0.1), (60, 0.3)]  # (max_atoms, ridge), the cheapest first
_PAPER_SOLVER = [(600, 0.003)]


class Crops(Kind):
    """The kind of gallery that holds aligned face crops."""

    name, features, recipe_type = "crops", tuple(FEATURES), CropRecipe
    takes_size = True

    def owns(self, embedding: EmbeddingRecord | None) -> bool:
        """Whether a gallery holds crops. This is the only kind that has no embedding."""
        return embedding is None

    def claims(self, images: Sequence[NamedImage], resources: Resources) -> bool:
        """Accept any first images that no other kind has claimed."""
        return True

    def reader(self, contents: Contents, resources: Resources) -> Reader:
        """Make a reader, which learns from the stored crops how to cut a face from a photo."""
        recipe = contents.recipe if isinstance(contents.recipe, CropRecipe) else None
        return CropReader(resources, recipe, contents.sample_crops)

    def load(
        self, store: Store, keys: Sequence[int], begun: Head, threads: int | None
    ) -> Iterator[tuple[list[int], Sequence[Array]]]:
        """Load the stored crops a page at a time, as the grey levels that atoms are made from."""
        for page in store.crops(keys, begun):
            yield (
                list(page),
                parallel.each(lambda png: grey(from_png(png)), [*page.values()], threads),
            )

    def choose_recipe(
        self,
        embedding: EmbeddingRecord | None,
        sample: Sampler,
        preferences: Preferences,
        threads: int | None,
    ) -> tuple[Recipe, str] | None:
        """Cross-validate the candidates that the preferences allow."""
        crops, owners = sample()
        if not crops:
            return None
        recipes = list(dict.fromkeys(_candidates(crops, preferences)))
        return best_recipe(recipes, crops, owners, preferences.false_accept, threads)

    def warm(self) -> None:
        """Compile or load the kernels, by calibrating a tiny gallery with each feature."""
        crops = list(np.random.default_rng(0).integers(0, 256, (4, 16, 16), np.uint8))
        for features in FEATURES:
            recipe = CropRecipe(features, 8, 8, 1.0, *_SOLVERS[0])
            calibrate(Dictionary.of(recipe.atoms(crops), np.arange(4) // 2, 1), recipe, 0.01, 1)


def _candidates(crops: Sequence[Pixels], preferences: Preferences) -> Iterator[CropRecipe]:
    aspect = float(np.median([crop.shape[1] / crop.shape[0] for crop in crops]))
    native, area = np.quantile([crop.shape[1] * crop.shape[0] for crop in crops], [0.5, 0.95])
    for features, pixels in _CANDIDATES:
        if preferences.features in {AUTO, features}:
            height = math.sqrt(min(pixels, native) / aspect)
            size = preferences.size or (max(round(height * aspect), 4), max(round(height), 4))
            for max_atoms, ridge in _PAPER_SOLVER if features == "pixels" else _SOLVERS:
                yield CropRecipe(features, *size, aspect, max_atoms, ridge, area=round(area))
