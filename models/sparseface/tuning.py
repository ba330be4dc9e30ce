"""Choose a recipe by cross-validation on a gallery's own faces."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Self

import numpy as np

from sparseface import parallel, shortlist
from sparseface.calibration import Calibration, Trial, calibrate
from sparseface.dictionary import Array, Dictionary
from sparseface.errors import InvalidArgumentError
from sparseface.features.embeddings import DLIB, VectorRecipe
from sparseface.features.kinds import KINDS
from sparseface.features.recipe import CropRecipe, Recipe
from sparseface.images.decoding import MAX_SIDE, Crop

# Features and pixel counts, from the most robust to light and occlusion to the most forgiving of
# pose and misalignment. Of those that do equally well on the gallery, the first is taken.
_LADDER = [
    ("contrast", 3000),
    ("contrast+gradients", 2000),
    ("gradients", 2000),
    ("gradients", 1000),
    ("gradients", 500),
    ("pixels", 2016),
]
_SOLVERS = [(30, 0.1), (60, 0.3)]  # (max_atoms, ridge), the cheapest first
_PAPER_SOLVER = [(600, 0.003)]

_SAMPLE = 1500
_FEW_HELD_OUT = 4
_AS_RIGHT, _AS_FOUND = 0.005, 0.06  # Robustness is not given up for differences up to these.


@dataclass(frozen=True)
class Settings:
    """What a gallery's owner asked for. Tuning chooses the rest."""

    features: str = "auto"
    size: tuple[int, int] | None = None
    false_accept: float = 0.01

    @classmethod
    def checked(cls, features: object, size: object, false_accept: object) -> Self:
        """From a caller's arguments. `size` is (width, height), "WxH" or None."""
        if features not in (names := ["auto", *KINDS, "photo", "vectors"]):
            raise InvalidArgumentError(
                f"features must be one of {', '.join(names)}, not {features!r}"
            )
        if not isinstance(false_accept, Real) or not 0 < float(false_accept) <= 0.5:
            raise InvalidArgumentError(
                "the false-accept rate is a share above 0 and up to 0.5, such as "
                f"0.01, not {false_accept!r}"
            )
        if size is not None and features in {"photo", "vectors"}:
            raise InvalidArgumentError(f"{features} features have no size to choose")
        return cls(str(features), None if size is None else _size(size), float(false_accept))


def _size(size: object) -> tuple[int, int]:
    text = "x".join(map(str, size)) if isinstance(size, tuple | list) else str(size)
    sides = re.fullmatch(r"\s*(\d{1,4})\s*[xX×]\s*(\d{1,4})\s*", text)
    if not sides or not all(4 <= int(side) <= MAX_SIDE for side in sides.groups()):
        raise InvalidArgumentError(
            f"size must be a width and a height from 4 to {MAX_SIDE}, such as 42x48, not {size!r}"
        )
    return int(sides[1]), int(sides[2])


@dataclass(frozen=True)
class Model:
    """The outcome of tuning, and the size of the gallery that it was tuned on."""

    recipe: Recipe
    calibration: Calibration
    chosen: str
    faces: int
    subjects: int

    @classmethod
    def fit(
        cls,
        dictionary: Dictionary,
        recipe: Recipe,
        chosen: str,
        settings: Settings,
        threads: int | None,
    ) -> Self:
        """Calibrate a recipe on the whole dictionary."""
        trial = calibrate(dictionary, recipe, settings.false_accept, threads)
        return cls(recipe, trial.calibration, chosen, len(dictionary), len(dictionary.subjects))

    def is_outgrown(self, faces: int, subjects: int) -> bool:
        """Whether the gallery has changed by enough to tune it again."""
        return any(
            max(pair) >= 1.2 * min(pair)
            for pair in ((faces, self.faces), (subjects, self.subjects))
        )


def sample(owners: Array) -> Array:
    """The faces to choose a recipe on: all, or some subjects with a fair number of faces each."""
    subjects, places, sizes = np.unique(owners, return_inverse=True, return_counts=True)
    each = max(_SAMPLE // len(subjects), 30)
    rng = np.random.default_rng(0)
    order = rng.permutation(len(subjects))
    order = order[np.argsort(sizes[order] == 1, kind="stable")]  # A lone face cannot be held out.
    taken = order[np.cumsum(np.minimum(sizes[order], each)) <= _SAMPLE]
    return np.sort(
        np.concatenate([rng.permutation(np.flatnonzero(places == i))[:each] for i in taken])
    )


def choose(
    crops: Sequence[Crop], owners: Array, settings: Settings, threads: int | None
) -> tuple[CropRecipe, str]:
    """The first recipe that does as well as the best, within the noise; and a line on why."""
    recipes = list(dict.fromkeys(_candidates(crops, settings)))
    if len(recipes) == 1:
        return recipes[0], "as asked"
    # A mirror image has other light and another pose, which makes it a fair second picture.
    mirrored = (np.bincount(owners)[owners] > 1).sum() < max(_FEW_HELD_OUT, len(owners) / 10)
    trials: dict[CropRecipe, Trial] = {}
    space, stand_ins = None, None
    for recipe in recipes:
        if recipe.space != space:
            space = recipe.space
            dictionary = Dictionary.of(atoms_of(crops, recipe, threads), owners, threads)
            if mirrored:
                stand_ins = atoms_of([crop[:, ::-1] for crop in crops], recipe, threads)
        trial = trials[recipe] = calibrate(
            dictionary, recipe, settings.false_accept, threads, stand_ins
        )
        if trial.right.mean() >= 1 - _AS_RIGHT and trial.found.mean() >= 1 - _AS_FOUND:
            break  # Nothing further down the ladder can be clearly better.
    best = max(trials.values(), key=lambda trial: 3 * trial.right.mean() + trial.found.mean())
    winner = next(recipe for recipe, trial in trials.items() if _as_good(trial, best))
    evidence = "mirror images of the faces" if mirrored else "faces, each left out in turn"
    return winner, f"by cross-validation on {len(best.right):,} {evidence}"


def _as_good(trial: Trial, best: Trial) -> bool:
    lost = best.right.astype(float) - trial.right
    noise = 3 * lost.std() / math.sqrt(max(len(lost), 100))  # Three, as the best of many is lucky.
    return bool(
        lost.mean() <= max(_AS_RIGHT, noise) and best.found.mean() - trial.found.mean() <= _AS_FOUND
    )


def atoms_of(faces: Sequence[Array], recipe: Recipe, threads: int | None) -> Array:
    """(len(faces), dimensions), from crops or from vectors as the recipe has it."""
    return np.concatenate(parallel.in_runs(recipe.atoms, faces, threads))


def warm_kernels() -> None:
    """Compile, or load from disk, every kernel that a search or a tuning can come to need."""
    crops = list(np.random.default_rng(0).integers(0, 256, (4, 16, 16), np.uint8))
    for kind in KINDS:
        recipe = CropRecipe(kind, 8, 8, 1.0, *_SOLVERS[0])
        calibrate(Dictionary.of(atoms_of(crops, recipe, 1), np.arange(4) // 2, 1), recipe, 0.01, 1)
    vectors = VectorRecipe.of(DLIB).atoms(np.eye(4, DLIB.dimensions) + 1)
    calibrate(Dictionary.of(vectors, np.arange(4) // 2, 1), VectorRecipe.of(DLIB), 0.01, 1)
    shortlist.nearest(vectors, vectors, 2, 1, None)


def _candidates(crops: Sequence[Crop], settings: Settings) -> Iterator[CropRecipe]:
    aspect = float(np.median([crop.shape[1] / crop.shape[0] for crop in crops]))
    native, area = np.quantile([crop.shape[1] * crop.shape[0] for crop in crops], [0.5, 0.95])
    for features, pixels in _LADDER:
        if settings.features in {"auto", features}:
            height = math.sqrt(min(pixels, native) / aspect)
            size = settings.size or (max(round(height * aspect), 4), max(round(height), 4))
            for max_atoms, ridge in _PAPER_SOLVER if features == "pixels" else _SOLVERS:
                yield CropRecipe(features, *size, aspect, max_atoms, ridge, area=round(area))
