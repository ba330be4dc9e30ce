"""Embedding spaces. Vectors of one space can be compared, whichever file or runtime made them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from sparseface.runtime import Array
from sparseface.runtime.resources import Resources
from sparseface.vision import backgrounds, catalogue
from sparseface.vision.backgrounds import Background
from sparseface.vision.tail import Tail

EmbeddingRecord: TypeAlias = Mapping[str, Any]
"""A JSON record of the `network` that made some vectors, and of their `dimensions`.

An ONNX network also has the `sha256` of the file that was used, and a user's own file its `path`.
"""

# A scale's origin is this many spreads above the strangers' mean, but this many under its boundary.
_ORIGIN, _LEAST_WIDTH = 1.5, 1.25
_HIGHEST_BOUNDARY = 0.99  # a cosine
LEAST_BOUNDARY = 0.02  # a score
_AT_ONCE = 4096  # rows, which bounds the memory of the steps between
# With a background, a face's weight w becomes these powers of w. Poor faces still resemble each
# other, so a poor atom is short. But a poor probe is far from everyone, strangers too, so it is long.
_ATOM_POWER, _PROBE_POWER = 0.9, -0.3


class Likeness(NamedTuple):
    """A similarity scale for two faces: 0 at the strangers' cosine `origin`, and 1 for equal vectors.

    Two faces that score `boundary` or more count as the same person.
    """

    boundary: float
    origin: float

    @classmethod
    def of(cls, strangers: Tail, false_accept: float) -> Self:
        """Make the scale on which a share `false_accept` of these strangers reach the boundary."""
        mean, spread, _ = strangers
        cosine = min(strangers.cosine(false_accept), _HIGHEST_BOUNDARY)
        origin = min(mean + _ORIGIN * spread, cosine - _LEAST_WIDTH * spread)
        return cls((cosine - origin) / (1 - origin), origin)

    def cosine(self, score: float) -> float:
        """Return the cosine that has this score. A threshold given as a score suits every network."""
        return self.origin + score * (1 - self.origin)


# For a network that has neither a background nor a prior. Most put the boundary below 0.4.
_CAUTIOUS = Likeness(boundary=0.4, origin=0.2)


class Space(NamedTuple):
    """An embedding space. A published network's files share one; a user's own is known by `checksum`.

    Its methods take weighted embeddings, one to a row: a poor face's has a norm under 1.
    """

    network: str
    checksum: str | None = None
    background: Background | None = None

    @classmethod
    def bare(cls, record: EmbeddingRecord) -> Self:
        """Return the space of the vectors that a record describes, without a background."""
        network = record["network"]
        return cls(network, record.get("sha256") if catalogue.is_file(network) else None)

    @classmethod
    def of(cls, record: EmbeddingRecord, resources: Resources) -> Self:
        """Return the same with its background, as that was when these resources first needed it."""
        space = cls.bare(record)
        if (name := space.background_file) not in resources.loaded:
            found = backgrounds.find(name, resources.models, record["dimensions"])
            resources.loaded.setdefault(name, found)
        return space._replace(background=resources.loaded[name])

    @property
    def background_file(self) -> str:
        """The name of the file that has this space's background."""
        return f"{(self.checksum or self.network)[:16]}.background.npz"

    @property
    def prior(self) -> catalogue.Prior | None:
        """How strangers score, if there is no background and that has been measured."""
        return None if self.background else catalogue.recorded(self.network).prior

    def likeness(self, false_accept: float) -> Likeness:
        """Return the scale on which a share `false_accept` of strangers match a given face."""
        if self.background:
            return Likeness.of(self.background.tail, false_accept)
        if (prior := self.prior) is None:
            return _CAUTIOUS
        gap = prior.gap * (0.01 / false_accept) ** -prior.narrowing
        return Likeness(max(1 - gap / (1 - prior.origin), LEAST_BOUNDARY), prior.origin)

    def directions(self, embeddings: Sequence[Array] | Array) -> Array:
        """Return the unit vectors whose cosines say how alike faces are."""
        return self._scaled(embeddings, 0)

    def atoms(self, embeddings: Sequence[Array] | Array) -> Array:
        """Return the vectors to enrol. A vector's norm scales all its cosines; do not normalise it."""
        return self._scaled(embeddings, _ATOM_POWER if self.background else 1)

    def probes(self, embeddings: Sequence[Array] | Array) -> Array:
        """Return the vectors to search with. Their norms scale their cosines too."""
        return self._scaled(embeddings, _PROBE_POWER if self.background else 0)

    def probes_of_atoms(self, atoms: Array) -> Array:
        """Return the probes of the faces that have these atoms."""
        power = _PROBE_POWER / _ATOM_POWER if self.background else 0
        return np.asarray(
            atoms * np.linalg.norm(atoms, axis=1, keepdims=True).clip(1e-9) ** (power - 1)
        )

    def _scaled(self, embeddings: Sequence[Array] | Array, power: float) -> Array:
        given = np.asarray(embeddings)
        scaled = np.empty(given.shape, np.float32)
        for first in range(0, len(given), _AT_ONCE):
            rows = given[first : first + _AT_ONCE].astype(np.float64)
            norms = np.linalg.norm(rows, axis=1, keepdims=True)
            rows = self.background.normalised(rows / norms) if self.background else rows / norms
            scaled[first : first + _AT_ONCE] = rows * norms.clip(max=1) ** power
        return scaled
