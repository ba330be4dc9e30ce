"""A network's background: statistics of people in general, by which its embeddings are normalised.

A network puts some sorts of people close together, children above all. So each embedding loses the
mean of the people who are like it, and is then whitened, which discounts what varies within one
person. After that, one threshold suits everyone far better.

The file beside this module is SFace's background. It is made by
`scripts/learn_backgrounds.py`, which credits the people who collected the photos.
"""

import hashlib
import io
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Self

import numpy as np

from mplasso._internal import Team, correlate
from sparseface.errors import SparsefaceError
from sparseface.runtime import Array
from sparseface.vision.tail import Tail

SHIPPED = Path(__file__).parent


@dataclass(frozen=True, eq=False)
class Background:
    """The `centres` (k, n) of some sorts of people, and the `whitening` (n, n) of what they leave.

    `people` (k,) counts those behind each centre. A face belongs softly to the centres whose squared
    distance is within about twice `softness` of the least. `tail` is how strangers then score.
    """

    centres: Array
    people: Array
    softness: float
    whitening: Array
    tail: Tail

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        """Read what `to_bytes` wrote."""
        with np.load(io.BytesIO(content)) as file:
            centres, whitening = (
                file[name].astype(np.float32) for name in ("centres", "whitening")
            )
            tail = Tail(*file["tail"].tolist())
            if (
                whitening.shape != centres.shape[1:] * 2
                or not np.isfinite(centres @ whitening).all()
            ):
                raise ValueError("its arrays do not fit together")
            return cls(centres, file["people"], float(file["softness"]), whitening, tail)

    def to_bytes(self) -> bytes:
        """Write the background as a `.npz` file."""
        arrays = {each.name: np.asarray(getattr(self, each.name)) for each in fields(self)}
        np.savez(file := io.BytesIO(), **arrays)  # type: ignore[arg-type]
        return file.getvalue()

    @cached_property
    def checksum(self) -> str:
        """A hash of the statistics. A calibration records it, and holds for no other background."""
        parts = self.centres, self.whitening, np.array([self.softness, *self.tail])
        return hashlib.sha256(b"".join(each.tobytes() for each in parts)).hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Background) and self.checksum == other.checksum

    def __hash__(self) -> int:
        return hash(self.checksum)

    def local_means(self, embeddings: Array) -> Array:
        """Return, for each unit embedding, the mean of the people who are like it."""
        nearness = _products(embeddings, self.centres) - (self.centres**2).sum(axis=1) / 2
        shares = np.exp((nearness - nearness.max(axis=1, keepdims=True)) / self.softness)
        return _products(shares / shares.sum(axis=1, keepdims=True), self.centres.T)

    def normalised(self, embeddings: Array) -> Array:
        """Centre and whiten unit embeddings, one to a row. The results have unit norm too."""
        rows = _products(embeddings - self.local_means(embeddings), self.whitening)
        return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-30))


def _products(rows: Array, others: Array) -> Array:
    """Compute `rows @ others.T`. Unlike BLAS, this gives a row the same bits in any batch."""
    rows, others = (np.ascontiguousarray(each, np.float32) for each in (rows, others))
    return correlate(rows, others, Team(1))


def find(name: str, models: Path, dimensions: int) -> Background | None:
    """Load the background in the file of this name: the user's among their models, or else ours."""
    for path in models / name, SHIPPED / name:
        try:
            status = path.stat()
        except OSError:
            continue
        return _read(path, dimensions, status.st_mtime_ns, status.st_size)
    return None


@lru_cache(maxsize=16)
def _read(path: Path, dimensions: int, *version: int) -> Background:
    try:
        if len((found := Background.from_bytes(path.read_bytes())).whitening) == dimensions:
            return found
        cause = "it is another network's"
    except Exception as error:  # NumPy, zipfile and zlib have no common base for their errors.
        cause = getattr(error, "strerror", None) or "it is damaged, or is no background"
    raise SparsefaceError(
        f"{path} cannot be read: {cause}. Delete it, or make it again with `sparseface learn-background`",
        "missing_models",
    )
