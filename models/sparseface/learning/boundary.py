"""Estimate the score that few real strangers will reach, from the few simulated ones at hand."""

import math
from typing import NamedTuple

import numpy as np

from sparseface.learning.feature_settings import Scores
from sparseface.runtime import Array


class Margins(NamedTuple):
    """Safety margins that raise a small gallery's boundary. Each kind sets its own.

    Faces of one person are not independent evidence. Two subjects show how alike one pair of people
    is, however many faces they have, and the next stranger may be much closer to either.
    """

    few_subjects: float  # The strangers' quantile is raised by this share, over √subjects,
    few_strangers: float  # and by this share, over √strangers.
    # The quantile then moves this share of the way to people's own scores, over subjects^1.5.
    towards_own: float
    enough_strangers: int  # With more strangers than this, the prior begins to fade.

    def boundary(self, scores: Scores, prior: float, false_accept: float) -> float:
        """Return the strangers' quantile plus margins or, if higher, the prior, which fades."""
        own, strangers, _, subjects = scores
        strictness = math.sqrt(math.log(false_accept) / math.log(0.01))
        measured = tail_quantile(strangers, false_accept) * (
            1
            + self.few_subjects / math.sqrt(subjects)
            + self.few_strangers / math.sqrt(len(strangers))
        )
        room = max(float(np.median(own)) - measured, 0.0) if len(own) else 0.0
        cautious = measured + room * min(self.towards_own * strictness / subjects**1.5, 0.9)
        fading = min(1.0, self.enough_strangers / len(strangers)) ** 0.25
        return float(max(cautious, prior * strictness / subjects ** (1 / 3) * fading))


def tail_quantile(scores: Array, tail: float) -> float:
    """Estimate the score that a share `tail` exceeds. Past the top five, assume an exponential tail."""
    known = min(max(tail, 5 / len(scores)), 0.5)
    edge = float(np.quantile(scores, 1 - known))
    if known <= tail:
        return edge
    start = np.quantile(scores, 1 - min(4 * known, 0.5))
    excess = float(np.mean(scores[scores >= start] - start))
    return edge + 0.7 * excess * math.log(known / tail)
