"""Choose among feature settings by cross-validation on a gallery's own faces."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparseface.learning.cross_validation import Trial, calibrate
from sparseface.learning.feature_settings import FeatureSettings
from sparseface.learning.folds import Sample, folds_of
from sparseface.runtime import Array
from sparseface.search.quota import quota_for

_SAMPLE = 1500
_FEW_HELD_OUT, _FEW_WITH_SEVERAL = 4, 2  # faces, and subjects
# An earlier candidate wins unless a later one ranks first, or names, this much more of the faces.
_AS_RIGHT, _AS_FOUND = 0.005, 0.06


class Choice(NamedTuple):
    """Feature settings, a line on how it was `chosen`, and the `trial` that it won, if there was one."""

    feature_settings: FeatureSettings
    chosen: str
    trial: Trial | None = None


def sample(owners: Array) -> Array:
    """Pick the faces to choose settings on: all, or some subjects with a fair number each."""
    subjects, places, sizes = np.unique(owners, return_inverse=True, return_counts=True)
    each = max(_SAMPLE // len(subjects), 30)
    rng = np.random.default_rng(0)
    order = rng.permutation(len(subjects))
    order = order[np.argsort(sizes[order] == 1, kind="stable")]  # A lone face cannot be held out.
    taken = order[np.cumsum(np.minimum(sizes[order], each)) <= _SAMPLE]
    faces = [rng.permutation(np.flatnonzero(places == i))[:each] for i in taken]
    return np.sort(np.concatenate(faces))


def best_settings(
    candidates: Sequence[FeatureSettings],
    crops: Sequence[Array],
    owners: Array,
    false_accept: float,
    threads: int | None,
) -> Choice:
    """Return the first settings that do as well as the best, within the noise, and the reason."""
    if len(candidates) == 1:
        return Choice(candidates[0], "as asked")
    # A mirror image has other light and another pose, which makes it a fair second picture.
    mirrored = _has_few_to_hold_out(owners)
    trials: dict[FeatureSettings, Trial] = {}
    sample = Sample(crops, owners, np.arange(len(owners)))
    stand_in = np.fliplr if mirrored else None
    for settings in candidates:
        folds = folds_of(settings, sample, threads)
        trial = trials[settings] = calibrate(folds, false_accept, threads, stand_in)
        if trial.right.mean() >= 1 - _AS_RIGHT and trial.found.mean() >= 1 - _AS_FOUND:
            break  # No later candidate can be clearly better.
    best = max(trials.values(), key=lambda trial: 3 * trial.right.mean() + trial.found.mean())
    winner = next(settings for settings, trial in trials.items() if _as_good(trial, best))
    evidence = "mirror images of the faces" if mirrored else "faces, each left out in turn"
    return Choice(winner, f"by cross-validation on {len(best.right):,} {evidence}", trials[winner])


def _has_few_to_hold_out(owners: Array) -> bool:
    """Whether few faces have a second of their subject, or they are all of one or two subjects.

    Those may be the frames of one video, which any features find.
    """
    sizes = np.unique(owners, return_counts=True)[1]
    sizes = sizes.clip(max=quota_for(sizes))
    several = sizes[sizes > 1]
    if len(several) <= _FEW_WITH_SEVERAL < len(sizes) - len(several):
        return True
    return bool(several.sum() < max(_FEW_HELD_OUT, sizes.sum() / 10))


def _as_good(trial: Trial, best: Trial) -> bool:
    lost = best.right.astype(float) - trial.right
    noise = 3 * lost.std() / math.sqrt(max(len(lost), 100))  # The best of many is partly luck.
    fewer_found = best.found.mean() - trial.found.mean()
    return bool(lost.mean() <= max(_AS_RIGHT, noise) and fewer_found <= _AS_FOUND)
