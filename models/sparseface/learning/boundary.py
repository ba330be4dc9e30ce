"""Estimate the score that few real strangers will reach, from the few simulated ones at hand."""

import math

import numpy as np

from sparseface.learning.feature_settings import Scores
from sparseface.runtime import Array

# Safety margins, set on galleries of every size drawn from Yale B, ORL and crops of LFW. They were also
# checked on synthetic embeddings, and on those of one ArcFace network for LFW.
_FEW_SUBJECTS = 0.2  # The strangers' quantile is raised by this share, over √subjects,
_FEW_STRANGERS = 0.5  # and by this share, over √strangers.
_TOWARDS_OWN = 0.6  # It then moves this share of the way to people's own scores, over subjects^1.5.
_ENOUGH_STRANGERS = 30  # With more strangers than this, the prior begins to fade.


def cautious_boundary(scores: Scores, prior: float, false_accept: float) -> float:
    """Return the strangers' quantile plus margins or, if higher, the prior, which fades with evidence.

    Faces of one person are not independent evidence. Two subjects show how alike one pair of people
    is, however many faces they have, and the next stranger may be much closer to either.
    """
    own, strangers, _, subjects = scores
    strict = strictness(false_accept)
    margin = 1 + _FEW_SUBJECTS / math.sqrt(subjects) + _FEW_STRANGERS / math.sqrt(len(strangers))
    measured = tail_quantile(strangers, false_accept) * margin
    room = max(float(np.median(own)) - measured, 0.0) if len(own) else 0.0
    cautious = measured + room * min(_TOWARDS_OWN * strict / subjects**1.5, 0.9)
    fading = min(1.0, _ENOUGH_STRANGERS / len(strangers)) ** 0.25
    return float(max(cautious, prior * strict / subjects ** (1 / 3) * fading))


def strictness(false_accept: float) -> float:
    """Say about how many times higher a boundary is for this false-accept rate than for 1%."""
    return math.sqrt(math.log(false_accept) / math.log(0.01))


def tail_quantile(scores: Array, tail: float) -> float:
    """Estimate the score that a share `tail` exceeds. Past the top five, assume an exponential tail."""
    known = min(max(tail, 5 / len(scores)), 0.5)
    edge = float(np.quantile(scores, 1 - known))
    if known <= tail:
        return edge
    start = np.quantile(scores, 1 - min(4 * known, 0.5))
    excess = float(np.mean(scores[scores >= start] - start))
    return edge + 0.7 * excess * math.log(known / tail)


def beyond_evidence(rate: float, least_rate: float) -> str:
    """Say that a false-accept rate is lower than can be checked."""
    return (
        f"a false-accept rate of {rate:g} is beyond the evidence, which reaches to about "
        f"{least_rate:.1g}, so more strangers than that may pass"
    )
