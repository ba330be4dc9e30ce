"""Embedding spaces. Vectors of one space can be compared, whichever file or runtime made them."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self, TypeAlias

from sparseface.vision import catalogue

EmbeddingRecord: TypeAlias = Mapping[str, Any]
"""A JSON record of the `network` that made some vectors, and of their `dimensions`.

An ONNX network also has the `sha256` of the file that was used, and a user's own file its `path`.
"""

_LEAST_BOUNDARY = 0.02


class Likeness(NamedTuple):
    """A similarity scale for two faces: 0 at the strangers' cosine `origin`, and 1 for equal vectors.

    Two faces that score `boundary` or more count as the same person.
    """

    boundary: float
    origin: float

    def cosine(self, score: float) -> float:
        """Return the cosine that has this score. A threshold given as a score suits every network."""
        return self.origin + score * (1 - self.origin)


# For a network that has no prior. Most that are in use put the boundary below 0.4.
_CAUTIOUS = Likeness(boundary=0.4, origin=0.2)


class Space(NamedTuple):
    """An embedding space. A published network's files share one; a user's own is known by `checksum`."""

    network: str
    checksum: str | None = None

    @classmethod
    def of(cls, record: EmbeddingRecord) -> Self:
        """Return the space of the vectors that a record describes."""
        network = record["network"]
        return cls(network, record.get("sha256") if catalogue.is_file(network) else None)

    @property
    def prior(self) -> catalogue.Prior | None:
        """How strangers score in this space, if that has been measured."""
        return catalogue.recorded(self.network).prior

    def likeness(self, false_accept: float, faces: int = 1) -> Likeness:
        """Return the scale on which a share `false_accept` of strangers match one of so many `faces`."""
        if (prior := self.prior) is None:
            return _CAUTIOUS
        gap = prior.gap * (faces * 0.01 / false_accept) ** -prior.narrowing
        return Likeness(max(1 - gap / (1 - prior.origin), _LEAST_BOUNDARY), prior.origin)
