"""Arrange a gallery's faces for cross-validation, so that none is judged by a metric trained on it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparseface.learning.feature_settings import FeatureSettings
from sparseface.learning.learned_metric import training_faces
from sparseface.runtime import Array
from sparseface.search.dictionary import Dictionary
from sparseface.search.quota import quota_for

_MAX_PROBES = 1500
_MAX_OWN_SHARE = 3  # A subject gives at most this many times the median subject's probes.
_FOLDS = 4
_ENOUGH_UNSEEN = 300


class Sample(NamedTuple):
    """Some of a gallery's stored faces, the subject of each, and its place in the dictionary."""

    faces: Sequence[Array]
    owners: Array
    places: Array


class Fold(NamedTuple):
    """One fold: the `places` of atoms that its metric was not trained on, and their faces if loaded."""

    feature_settings: FeatureSettings
    dictionary: Dictionary
    places: Array
    faces: Sequence[Array] = ()


def whole(settings: FeatureSettings, dictionary: Dictionary) -> list[Fold]:
    """Make the single fold that is enough for feature settings with no learned metric."""
    return [Fold(settings, dictionary, _balanced_sample(settings, dictionary.owners))]


def folds_of(
    settings: FeatureSettings,
    sample: Sample,
    threads: int | None,
    dictionary: Dictionary | None = None,
) -> list[Fold]:
    """Make the folds of a sample. A `dictionary` is the whole gallery's, with a metric trained on it.

    No metric is trained on a real stranger, so a fold has only subjects outside the training set. A
    sample of many subjects has enough of those. Otherwise a metric is trained anew for each fold.
    """
    faces, owners, places = sample
    chosen, subjects = _balanced_sample(settings, owners), np.unique(owners)
    unseen = chosen
    if settings.learns:
        unseen = chosen[~np.isin(owners[chosen], owners[training_faces(owners)])]
    if len(unseen) >= _ENOUGH_UNSEEN or not settings.learns or len(owners) == 1:
        if dictionary is None:
            settings = settings.trained(faces, owners, threads)
            dictionary = settings.dictionary(faces, owners, threads)
        probes = unseen if len(unseen) else chosen
        return [Fold(settings, dictionary, places[probes], [faces[i] for i in probes])]

    # With one subject there is no stranger to simulate, and it is enough to leave out the faces.
    units = np.searchsorted(subjects, owners) if len(subjects) > 1 else np.arange(len(owners))
    turns = units % _FOLDS
    folds = []
    for turn in np.unique(turns[chosen]):
        others, probes = np.flatnonzero(turns != turn), chosen[turns[chosen] == turn]
        trained = settings.trained([faces[i] for i in others.tolist()], owners[others], threads)
        own = trained.dictionary(faces, owners, threads)
        folds.append(Fold(trained, own, probes, [faces[i] for i in probes]))
    return folds


def _balanced_sample(settings: FeatureSettings, owners: Array) -> Array:
    """Pick the faces to probe with, in order, with no subject crowding out the others."""
    shuffled = np.random.default_rng(0).permutation(len(owners))
    by_subject = shuffled[np.argsort(owners[shuffled], kind="stable")]
    _, firsts, sizes = np.unique(owners[by_subject], return_index=True, return_counts=True)
    turn = np.empty(len(owners), np.int64)
    turn[by_subject] = np.arange(len(owners)) - np.repeat(firsts, sizes)
    each = quota_for(sizes) if settings.has_quota else max(_MAX_OWN_SHARE * np.median(sizes), 10)
    return np.sort(shuffled[turn[shuffled] < each][:_MAX_PROBES])
