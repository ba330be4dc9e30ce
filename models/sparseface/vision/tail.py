"""`Tail`: how high strangers score, as a function of the share of them that score so."""

from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from sparseface.runtime import Array

_DEEPEST = 1e-3  # The fit goes through the quantile of this rate,
_FEWEST_BEYOND = 10  # or of a higher one if fewer cosines than this lie beyond it.


class Tail(NamedTuple):
    """A normal curve that fits the highest cosines between different people.

    Real cosines have a slightly heavier tail than their own deviation suggests, so `mean` and
    `spread` come from two upper quantiles. A rate under `least_rate` is beyond the evidence.
    """

    mean: float
    spread: float
    least_rate: float

    @classmethod
    def fit(cls, cosines: Array, independent: int) -> Self:
        """Fit the cosines of so many `independent` pairs. The same two people may give many cosines."""
        deep = min(max(_FEWEST_BEYOND / len(cosines), _DEEPEST), 0.2)
        shallow = min(100 * deep, 0.5)
        low, high = np.quantile(cosines, [1 - shallow, 1 - deep]).tolist()
        spread = max((high - low) / (_deviations(deep) - _deviations(shallow)), 1e-4)
        return cls(low - spread * _deviations(shallow), spread, 1 / independent)

    def cosine(self, rate: float) -> float:
        """Return the cosine that this share of strangers exceed."""
        return self.mean + self.spread * _deviations(rate)


def _deviations(rate: float) -> float:
    return -NormalDist().inv_cdf(max(rate, 1e-300))
