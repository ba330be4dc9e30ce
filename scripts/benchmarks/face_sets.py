"""Real faces for the benchmarks, and classification by the least residual."""

import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from sparseface import SparsefaceError
from sparseface.evaluation.faces import FaceSet
from sparseface.kinds.crops.settings import CropSettings
from synthetic import Array


def load(folder: Path) -> FaceSet:
    """Read a source, or exit with the reason."""
    try:
        return FaceSet.read(folder)
    except SparsefaceError as error:
        sys.exit(f"error: {error}")


def pixels(faces: FaceSet, width: int, height: int) -> Array:
    """The paper's atoms, one to a row."""
    return CropSettings("pixels", width, height, width / height, 600, 0.003).many_atoms(
        faces.crops, None
    )


def patches(folder: Path, count: int) -> Array:
    """Random 8×8 grey patches of a folder's JPEG files, one to a row, each less its mean."""
    rng, files = np.random.default_rng(0), sorted(folder.rglob("*.jpg"))[:400]
    if not files:
        sys.exit(f"error: there is no .jpg file in {folder}")
    found = []
    for file in files:
        with Image.open(file) as image:
            every = np.lib.stride_tricks.sliding_window_view(np.asarray(image.convert("L")), (8, 8))
        rows, columns = rng.integers(every.shape[:2], size=(2 * count // len(files) + 1, 2)).T
        found.append(every[rows, columns].reshape(-1, 64) / 255)
    textured = (cut := np.concatenate(found))[np.ptp(cut, axis=1) > 0]
    chosen = rng.permutation(textured)[:count]
    return np.asarray(chosen - chosen.mean(1, keepdims=True))


def lighting_subsets(faces: FaceSet) -> Array:
    """Yale B's subsets 1 to 5, by the angle between the light and the camera."""
    degrees = [re.findall(r"A([-+]\d+)E([-+]\d+)", name)[0] for name in faces.names]
    angles = np.degrees(np.arccos(np.cos(np.radians(np.array(degrees, float))).prod(axis=1)))
    return np.asarray(np.digitize(angles.round(3), [12, 25, 50, 77], right=True) + 1)


def classify(A: Array, owners: Array, B: Array, X: Any) -> Array:
    """For each column of B, the subject whose own part of the code leaves the least residual."""
    codes, subjects = X if isinstance(X, np.ndarray) else X.toarray(), np.unique(owners)
    residuals = [
        np.sum((B - A[:, owners == each] @ codes[owners == each]) ** 2, axis=0) for each in subjects
    ]
    return np.asarray(subjects[np.argmin(residuals, axis=0)])
