"""Turn a subject's share of a probe into a score, and the score into a confidence."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from sparseface.runtime import Array
from sparseface.search.coding import Codes

_LENIENCE = 0.4  # It was checked on ORL.


@dataclass(frozen=True)
class Scale(ABC):
    """A kind's way of scoring. Calibration finds `boundary`, the score whose confidence is 0.5.

    A probe that scores less than `enough` is realigned. That raises strangers' scores too, so the
    score after realignment is multiplied by `discount`.
    """

    boundary: float
    enough: float = field(default=0.0, kw_only=True)
    discount: float = field(default=1.0, kw_only=True)

    @abstractmethod
    def score(self, share: Any, rival: Any, explained: Any) -> Any:
        """Score a subject's share, given its best rival's share and the share of all atoms together.

        It takes numbers, or arrays of them.
        """

    def scores(self, codes: Codes) -> Array:
        """Return the score of each probe's best subject."""
        scores = np.asarray(self.score(codes.best, codes.second, codes.explained))
        return np.where(codes.is_realigned, self.discount * scores, scores)

    def plausibility(self, codes: Codes, subjects: Array) -> Array:
        """Say how far each probe may be its own one of `subjects`. Under 0.5 it plainly is not.

        Rivals do not count, since the same person may be enrolled under another name too.
        """
        shares = codes.shares_of(subjects).clip(0)
        return np.asarray(self.lenient.confidence(self.score(shares, 0, codes.explained)))

    @property
    def lenient(self) -> Self:
        """This scale with a boundary that nearly all of a subject's own faces reach."""
        return replace(self, boundary=_LENIENCE * self.boundary)

    @property
    def strong(self) -> float:
        """The confidence of a strong match: a quarter of the way from the boundary to a score of 1."""
        return float(self.confidence(self.boundary + max(1 - self.boundary, 0) / 4))

    def confidence(self, score: Any) -> Any:
        """Map scores to confidences, on a logistic curve: 0.02 at 0, and 0.5 at the boundary."""
        return 0.5 + 0.5 * np.tanh(2 * (score / self.boundary - 1))


@dataclass(frozen=True)
class CosineScale(Scale):
    """The score is the cosine between a probe and a subject, stretched so that `origin` scores 0.

    It is for embeddings, whose network has dealt with light and pose. Other subjects' shares add nothing.
    """

    origin: float

    def score(self, share: Any, rival: Any, explained: Any) -> Any:
        """Score a subject by its cosine, which is the square root of its share."""
        return self.of_cosine(share**0.5)

    def of_cosine(self, cosine: Any) -> Any:
        """Return the score of a cosine."""
        return (cosine - self.origin) / (1 - self.origin)
