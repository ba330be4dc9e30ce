"""Calibrate confidence, so that strangers pass 0.5 at the gallery's false-accept rate.

Each face is coded twice. With only its own atom excluded, it shows how enrolled people score.
With all of its subject's atoms excluded, it shows how strangers score.
"""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from sparseface.learning.recipe import Recipe, Scores
from sparseface.results import Expected
from sparseface.runtime import Array
from sparseface.search.coding import code
from sparseface.search.confidence import Scale
from sparseface.search.dictionary import Dictionary

_MAX_PROBES = 1500
_MAX_OWN_SHARE = 3  # A subject gives at most this many times the median subject's probes.
_ENOUGH_SUBJECTS, _ENOUGH_PROBES = 5, 30  # needed to quote an error rate
_MISFILED = "some faces pass for another subject's and may be misfiled, which `evaluate` can show"


@dataclass(frozen=True)
class Trial:
    """A calibrated scale. Each held-out face is `right` if ranked first, and `found` if also named."""

    scale: Scale
    expected: Expected
    right: Array
    found: Array


def calibrate(
    dictionary: Dictionary,
    recipe: Recipe,
    false_accept: float,
    threads: int | None,
    stand_ins: Array | None = None,
) -> Trial:
    """Cross-validate on the dictionary's own atoms.

    `stand_ins` has an altered copy of each atom. Where given, they are judged in place of held-out
    faces, which a gallery of one face to a subject does not have.
    """
    owners, count = dictionary.owners, len(dictionary.subjects)
    chosen = _balanced_sample(owners, _MAX_PROBES)
    order = np.argsort(owners, kind="stable")
    starts, stops = (
        np.searchsorted(owners[order], owners[chosen], side) for side in ("left", "right")
    )
    held_out = chosen[stops - starts > 1]

    barred = [order[start:stop] for start, stop in zip(starts, stops, strict=True)]
    unknown = code(dictionary, recipe, dictionary.atoms[chosen], threads, barred)
    codes = code(dictionary, recipe, dictionary.atoms[held_out], threads, list(held_out[:, None]))
    scale = recipe.scale(dictionary.atoms[chosen], owners[chosen], codes, count)
    own, strangers = scale.scores(codes), scale.scores(unknown)
    misfiled = _misfiled(strangers, own, owners[chosen], unknown.winner, recipe.outlier_spreads)
    strangers = strangers[~misfiled]
    boundary = recipe.boundary(scale, Scores(own, strangers, len(dictionary), count), false_accept)
    right = codes.winner == owners[held_out]
    expected = _expected(right, right & (own >= boundary), strangers >= boundary, count)
    if misfiled.any():
        expected = replace(expected, note=f"{expected.note}; {_MISFILED}")
    if stand_ins is not None:
        codes = code(dictionary, recipe, stand_ins[chosen], threads)
        right, own = codes.winner == owners[chosen], scale.scores(codes)
    return Trial(replace(scale, boundary=boundary), expected, right, right & (own >= boundary))


def _misfiled(strangers: Array, own: Array, owners: Array, winners: Array, spreads: float) -> Array:
    """Mark the simulated strangers whose person is also enrolled under another name.

    One misfiled face does that to all the faces of its person, and would put the boundary above
    everyone. It shows as a stranger who scores far beyond the others, and as high as people do for
    themselves. All the matches between those two subjects are then left out.
    """
    low, middle = np.quantile(strangers, [0.25, 0.5])
    usual = np.quantile(own, 0.25) if len(own) else np.inf
    outliers = strangers > max(middle + spreads * (middle - low), (middle + usual) / 2)
    pairs = list(map(frozenset, zip(owners.tolist(), winners.tolist(), strict=True)))
    in_doubt = set(compress(pairs, outliers))
    marked = np.array([pair in in_doubt for pair in pairs])
    return marked if marked.mean() <= 0.5 else np.zeros_like(marked)


def _balanced_sample(owners: Array, most: int) -> Array:
    """Pick up to `most` faces, in order, with no subject crowding out the others."""
    shuffled = np.random.default_rng(0).permutation(len(owners))
    by_subject = shuffled[np.argsort(owners[shuffled], kind="stable")]
    _, firsts, sizes = np.unique(owners[by_subject], return_index=True, return_counts=True)
    turn = np.empty(len(owners), np.int64)
    turn[by_subject] = np.arange(len(owners)) - np.repeat(firsts, sizes)
    allowed = shuffled[turn[shuffled] < max(_MAX_OWN_SHARE * np.median(sizes), 10)]
    return np.sort(allowed[:most])


def _expected(right: Array, found: Array, accepted: Array, subjects: int) -> Expected:
    if subjects < _ENOUGH_SUBJECTS or len(accepted) < _ENOUGH_PROBES:
        note = f"too little evidence: rates need {_ENOUGH_SUBJECTS} subjects and {_ENOUGH_PROBES} faces"
        return Expected(None, None, None, note)
    # One more acceptance than was seen, so that a short run of luck does not promise zero.
    false_accept = round((int(accepted.sum()) + 1) / (len(accepted) + 1), 4)
    if len(right) < _ENOUGH_PROBES:
        note = "too little evidence of how many are found: few subjects have a second face"
        return Expected(None, None, false_accept, note)
    note = f"from {len(right):,} of the gallery's own faces, each left out in turn"
    accuracy, share_found = (round(float(each.mean()), 4) for each in (right, found))
    return Expected(accuracy, share_found, false_accept, note)
