"""A gallery of aligned face crops, as in the paper. It stores the crops, and needs no network."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from sparseface.kinds.crops.features import FEATURES
from sparseface.kinds.crops.reader import CropReader
from sparseface.kinds.crops.settings import CropSettings
from sparseface.kinds.interface import Contents, Kind, Reader, Sampler
from sparseface.kinds.preferences import AUTO, Preferences
from sparseface.learning.cross_validation import calibrate
from sparseface.learning.feature_settings import FeatureSettings
from sparseface.learning.folds import Sample, folds_of
from sparseface.learning.selection import Choice, best_settings
from sparseface.pictures.decoding import Pixels
from sparseface.pictures.inputs import NamedImage
from sparseface.pictures.png import from_png, grey
from sparseface.runtime import Array, parallel
from sparseface.runtime.resources import Resources
from sparseface.search.warm_up import warm_up
from sparseface.storage.head import Head
from sparseface.storage.store import Store
from sparseface.vision import EmbeddingRecord

# Features and pixel counts to try, from the most robust to light and occlusion to the most forgiving
# of pose and misalignment. Of those that do equally well on the gallery, the first is taken.
_CANDIDATES = [
    ("contrast", 3000),
    ("contrast+gradients", 2000),
    ("histograms", 1000),
    ("histograms", 1600),
]
_GRADIENTS = [("gradients", 2000), ("gradients", 1000), ("gradients", 500)]
# Histograms tell people apart only once the mean face is removed, which takes several people.
_FOR_FEW_SUBJECTS = [*_CANDIDATES[:2], *_GRADIENTS]
_ALL = [*_CANDIDATES, *_GRADIENTS, ("pixels", 2016)]
# (max_atoms, ridge). The ridge spreads a code over subjects, which helps little if there are few.
_SOLVER, _FEW_SUBJECTS_SOLVER, _PAPER_SOLVER = (30, 0.1), (30, 0.03), (600, 0.003)
_MOST_WHITENED = 4000  # pixels; the metric's cost grows with the cube of this
# The mean face of a few people holds much of their identity. So none of it is removed up to the first
# number of subjects, and all of it from the second.
_FEW_SUBJECTS, _MANY_SUBJECTS = 4, 16


class Crops(Kind):
    """The kind of gallery that holds aligned face crops."""

    name, features, settings_type = "crops", tuple(FEATURES), CropSettings
    takes_size = True
    searched_at_once = 2048  # Each crop is kept until its probe has been explained.

    def owns(self, embedding: EmbeddingRecord | None) -> bool:
        """Whether a gallery holds crops. This is the only kind that has no embedding."""
        return embedding is None

    def claims(self, images: Sequence[NamedImage], resources: Resources) -> bool:
        """Accept any first images that no other kind has claimed."""
        return True

    def reader(self, contents: Contents, resources: Resources) -> Reader:
        """Make a reader, which learns from the stored crops how to cut a face from a photo."""
        settings = contents.feature_settings
        own = settings if isinstance(settings, CropSettings) else None
        return CropReader(resources, own, contents.sample_crops)

    def load(
        self, store: Store, keys: Sequence[int], begun: Head, threads: int | None
    ) -> Iterator[tuple[list[int], Sequence[Array]]]:
        """Load the stored crops a page at a time, as the grey levels that atoms are made from."""
        for page in store.crops(keys, begun):
            crops = parallel.each(lambda png: grey(from_png(png)), [*page.values()], threads)
            yield list(page), crops

    def choose_settings(
        self,
        embedding: EmbeddingRecord | None,
        sample: Sampler,
        preferences: Preferences,
        threads: int | None,
    ) -> Choice | None:
        """Cross-validate the candidates that the preferences allow."""
        crops, owners = sample()
        if not crops:
            return None
        settings = list(dict.fromkeys(_candidates(crops, len(np.unique(owners)), preferences)))
        return best_settings(settings, crops, owners, preferences.false_accept, threads)

    def warm(self, settings: FeatureSettings | None) -> None:
        """Compile or load the kernels, by calibrating a tiny gallery of noise."""
        if isinstance(settings, CropSettings):
            _warm(settings.features, settings.learns, settings.whitened)
        else:
            _warm("+".join(FEATURES), True, True)


@cache
def _warm(features: str, learns: bool, whitened: bool) -> None:
    crops = list(np.random.default_rng(0).integers(0, 256, (4, 16, 16), np.uint8))
    tiny = CropSettings(features, 8, 8, 1.0, *_SOLVER, learns=learns, whitened=whitened)
    folds = folds_of(tiny, Sample(crops, np.arange(4) // 2, np.arange(4)), 1)
    warm_up(folds[0].dictionary, tiny, calibrate(folds, 0.01, 1).scale)


def _candidates(
    crops: Sequence[Pixels], subjects: int, preferences: Preferences
) -> Iterator[CropSettings]:
    aspect = float(np.median([crop.shape[1] / crop.shape[0] for crop in crops]))
    native, area = np.quantile([crop.shape[1] * crop.shape[0] for crop in crops], [0.5, 0.95])
    centring = float(np.interp(subjects, [_FEW_SUBJECTS, _MANY_SUBJECTS], [0, 1]))
    asked = [each for each in _ALL if each[0] == preferences.features]
    has_few = subjects <= _FEW_SUBJECTS
    automatic = _FOR_FEW_SUBJECTS if has_few else _CANDIDATES
    solver = _FEW_SUBJECTS_SOLVER if has_few else _SOLVER
    for features, pixels in automatic if preferences.features == AUTO else asked:
        height = math.sqrt(min(pixels, native) / aspect)
        size = preferences.size or (max(round(height * aspect), 4), max(round(height), 4))
        if features == "pixels":
            yield CropSettings(features, *size, aspect, *_PAPER_SOLVER, area=round(area))
        else:
            plain = CropSettings(features, *size, aspect, *solver, area=round(area))
            whitened = features == "histograms" and math.prod(size) <= _MOST_WHITENED
            yield replace(plain, learns=True, centring=centring, whitened=whitened)
