"""From a subject's share of a probe to a score, and from the score to a confidence."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparseface.runtime import Array
from sparseface.search.coding import Codes


@dataclass(frozen=True)
class Scale(ABC):
    """Each kind of gallery has its own score. Calibration finds the `boundary` of confidence 0.5."""

    boundary: float

    @abstractmethod
    def score(self, share: Any, rival: Any, explained: Any) -> Any:
        """Score a subject's share, given the best of the other subjects' and that of all together.

        It takes numbers, or arrays of them.
        """

    def scores(self, codes: Codes) -> Array:
        """The score of each probe's best subject."""
        return np.asarray(self.score(codes.best, codes.second, codes.explained))

    def confidence(self, score: float) -> float:
        """A logistic curve through 0.02 for a score of 0, and 0.5 at the boundary."""
        return 0.5 + 0.5 * math.tanh(2 * (score / self.boundary - 1))
