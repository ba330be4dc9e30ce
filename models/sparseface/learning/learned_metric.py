"""A learned metric: the arrays that are learned from some of a gallery's faces to make its atoms."""

import hashlib
import io
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sparseface.runtime import Array
from sparseface.search.quota import quota_for

_MOST_TRAINING_FACES, _MOST_FROM_EACH = 300, 8


@dataclass(frozen=True, eq=False)
class LearnedMetric:
    """The metric's arrays, by name. They are personal data, and are erased with any training face."""

    arrays: Mapping[str, Array]

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        """Read what `to_bytes` wrote."""
        with np.load(io.BytesIO(content)) as file:
            return cls(dict(file))

    def to_bytes(self) -> bytes:
        """Write the arrays as a `.npz` file."""
        np.savez(file := io.BytesIO(), **self.arrays)  # type: ignore[arg-type]
        return file.getvalue()

    @cached_property
    def checksum(self) -> str:
        """A hash of the arrays, which identifies this metric in the database and the cache."""
        content = b"".join(self.arrays[name].tobytes() for name in sorted(self.arrays))
        return hashlib.sha256(content).hexdigest()[:16]


def training_faces(owners: Array) -> Array:
    """Pick the faces to learn from: a few of each of as many subjects as there is room for."""
    rng = np.random.default_rng(0)
    subjects, sizes = np.unique(owners, return_counts=True)
    subjects = rng.permutation(subjects)[:_MOST_TRAINING_FACES]
    each = min(max(_MOST_TRAINING_FACES // len(subjects), _MOST_FROM_EACH), quota_for(sizes))
    faces = [rng.permutation(np.flatnonzero(owners == subject))[:each] for subject in subjects]
    return np.sort(np.concatenate(faces)[:_MOST_TRAINING_FACES])
