"""Real faces for the benchmarks, and classification by the least residual."""

import re
import sys
from pathlib import Path
from typing import Any

import numpy as np

from sparseface import SparsefaceError
from sparseface.evaluation.faces import FaceSet
from sparseface.kinds.crops.recipe import CropRecipe
from synthetic import Array


def load(folder: Path) -> FaceSet:
    """Read a source, or exit with the reason."""
    try:
        return FaceSet.read(folder)
    except SparsefaceError as error:
        sys.exit(f"error: {error}")


def pixels(faces: FaceSet, width: int, height: int) -> Array:
    """The paper's atoms, one to a row."""
    return CropRecipe("pixels", width, height, width / height, 600, 0.003).many_atoms(
        faces.crops, None
    )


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
