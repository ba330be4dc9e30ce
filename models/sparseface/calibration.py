"""How sure a match is, on a scale where strangers pass 0.5 at the gallery's false-accept rate.

With crops, a subject's score is its lead over the next, as a part of all that the gallery explains of
the probe. Shadow or occlusion lowers both alike, so a half-hidden face can still score well. A
network has dealt with those already, so with embeddings the score is the subject's own likeness.
Strangers are simulated by coding each enrolled face with its whole subject barred.
"""

import math
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from sparseface.coding import Codes, code
from sparseface.dictionary import Array, Dictionary
from sparseface.features.embeddings import DLIB
from sparseface.features.recipe import CropRecipe, Recipe
from sparseface.results import Expected

_MAX_PROBES = 1500
_MAX_OWN_SHARE = 3  # A subject gives at most this many times the median subject's probes.
_ENOUGH_SUBJECTS = 5
_ENOUGH_PROBES = 30

# Of dlib's network, measured on LFW: the cosine that an unrelated person's best match reaches, and
# how far below 1 lies that which one stranger in a hundred reaches with a given face.
_DLIB_ORIGIN, _DLIB_GAP = 0.88, 0.08

# One stranger in 400 is this many lower quartiles above the median: for a lead, which has an
# exponential tail, and for the best of many cosines, which has Gumbel's.
_FAR_LEAD, _FAR_COSINE = 13, 8
_DOUBLES = "some faces pass for another subject's and may be misfiled, which `evaluate` can show"

NO_EVIDENCE = Expected(None, None, None, "too little evidence: the gallery has no face yet")


@dataclass(frozen=True)
class Calibration:
    """`boundary` is the score of confidence 0.5.

    Crops have a `damping`, which keeps a lead over nobody from counting. Embeddings have an
    `origin` instead: the cosine that scores 0.
    """

    boundary: float
    damping: float | None = None
    origin: float = 0.0
    expected: Expected = NO_EVIDENCE

    def score(self, share: Any, rival: Any, explained: Any) -> Any:
        """For numbers or for arrays. `rival` is the best share of any other subject."""
        if self.damping is None:
            return (share**0.5 - self.origin) / (1 - self.origin)
        return (share - rival) / (explained + self.damping)

    def scores(self, codes: Codes) -> Array:
        """Those of the winners."""
        return np.asarray(self.score(codes.best, codes.second, codes.explained))

    def confidence(self, score: float) -> float:
        """A logistic curve through 0.02 for a score of 0, and 0.5 at the boundary."""
        return 0.5 + 0.5 * math.tanh(2 * (score / self.boundary - 1))


@dataclass(frozen=True)
class Trial:
    """A calibration, and how each held-out face fared under it."""

    calibration: Calibration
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
    chosen = balanced_sample(owners, _MAX_PROBES)
    order = np.argsort(owners, kind="stable")
    starts, stops = (
        np.searchsorted(owners[order], owners[chosen], side) for side in ("left", "right")
    )
    held_out = chosen[stops - starts > 1]

    barred = [order[start:stop] for start, stop in zip(starts, stops, strict=True)]
    unknown = code(dictionary, recipe, dictionary.atoms[chosen], threads, barred)
    codes = code(dictionary, recipe, dictionary.atoms[held_out], threads, list(held_out[:, None]))
    scale = _scale(recipe, dictionary.atoms[chosen], owners[chosen], codes, count)
    own, strangers = scale.scores(codes), scale.scores(unknown)
    far = _FAR_LEAD if isinstance(recipe, CropRecipe) else _FAR_COSINE
    doubles = _doubles(strangers, own, owners[chosen], unknown.winner, far)
    strangers = strangers[~doubles]
    if isinstance(recipe, CropRecipe):
        boundary = _for_crops(recipe, scale, strangers, own, count, false_accept)
    elif recipe.network == DLIB.network:
        # A code uses about ten of a subject's faces, so more give a stranger no further chance.
        boundary = _for_photos(strangers, min(len(dictionary), 10 * count), false_accept)
    else:
        boundary = _for_vectors(strangers, own, count, false_accept)
    right = codes.winner == owners[held_out]
    expected = _expected(right, right & (own >= boundary), strangers >= boundary, count)
    if doubles.any():
        expected = replace(expected, note=f"{expected.note}; {_DOUBLES}")
    if stand_ins is not None:
        codes = code(dictionary, recipe, stand_ins[chosen], threads)
        right, own = codes.winner == owners[chosen], scale.scores(codes)
    return Trial(
        replace(scale, boundary=boundary, expected=expected), right, right & (own >= boundary)
    )


def _scale(recipe: Recipe, atoms: Array, owners: Array, known: Codes, subjects: int) -> Calibration:
    """How a code is scored. The boundary is yet to be found."""
    if isinstance(recipe, CropRecipe):
        # With few subjects to compete, a lead says little, and the share itself has to count.
        return Calibration(1.0, damping=0.005 + 1 / subjects**2)
    if recipe.network == DLIB.network:
        return assumed_for_photos()
    # Nothing is known of a user's network, so even the origin has to come from the gallery.
    apart, alike = owners[:, None] != owners, np.sqrt(known.best)
    if apart.any():
        origin = float(np.median((atoms @ atoms.T)[apart]))
    else:
        origin = 1 - 4 * (1 - float(np.median(alike))) if len(alike) else 0.0
    return Calibration(1.0, origin=min(max(origin, 0.0), 0.999))


def _doubles(strangers: Array, own: Array, owners: Array, winners: Array, far: float) -> Array:
    """Which of the simulated strangers are none, being in the gallery under another name too.

    One misfiled face does that to all of its person's, and would put the boundary above everyone.
    It shows as a stranger who scores far beyond the rest, and as people do for themselves. All the
    matches between those two subjects are then in doubt.
    """
    low, middle = np.quantile(strangers, [0.25, 0.5])
    usual = np.quantile(own, 0.25) if len(own) else np.inf
    telling = strangers > max(middle + far * (middle - low), (middle + usual) / 2)
    pairs = list(map(frozenset, zip(owners.tolist(), winners.tolist(), strict=True)))
    in_doubt = set(compress(pairs, telling))
    doubles = np.array([pair in in_doubt for pair in pairs])
    return doubles if doubles.mean() <= 0.5 else np.zeros_like(doubles)


def _for_crops(
    recipe: CropRecipe,
    scale: Calibration,
    strangers: Array,
    own: Array,
    subjects: int,
    false_accept: float,
) -> float:
    # However alike the subjects are, an enrolled picture itself must still be recognised.
    most = max(0.8, (1 + recipe.chance) / 2)
    prior, ceiling = (float(scale.score(share, 0, share)) for share in (recipe.chance, most))
    return min(_boundary(strangers, own, prior, subjects, false_accept), ceiling)


def assumed_for_photos(faces: int = 1, false_accept: float = 0.01) -> Calibration:
    """What holds for the network in general, where a stranger has this many faces to resemble."""
    gap = _DLIB_GAP * (faces * 0.01 / false_accept) ** -0.073
    return Calibration(1 - gap / (1 - _DLIB_ORIGIN), origin=_DLIB_ORIGIN)


def _for_photos(strangers: Array, faces: int, false_accept: float) -> float:
    """The gallery's own evidence may tighten that, as for a family that looks alike; but not by so
    much that one person under two names would make everyone a stranger."""
    lenient, usual = (assumed_for_photos(n, false_accept) for n in (min(faces, 250), faces))
    ceiling = 1 - 0.9 * (1 - usual.boundary)
    return min(max(_quantile(strangers, false_accept), lenient.boundary), ceiling)


def _for_vectors(strangers: Array, own: Array, subjects: int, false_accept: float) -> float:
    prior = 0.78 * float(np.median(own)) if len(own) else 0.6
    return min(max(_boundary(strangers.clip(0), own, prior, subjects, false_accept), 0.05), 0.95)


def balanced_sample(owners: Array, most: int) -> Array:
    """Up to `most` faces, in order, with no subject crowding out the others."""
    shuffled = np.random.default_rng(0).permutation(len(owners))
    by_subject = shuffled[np.argsort(owners[shuffled], kind="stable")]
    _, firsts, sizes = np.unique(owners[by_subject], return_index=True, return_counts=True)
    turn = np.empty(len(owners), np.int64)
    turn[by_subject] = np.arange(len(owners)) - np.repeat(firsts, sizes)
    allowed = shuffled[turn[shuffled] < max(_MAX_OWN_SHARE * np.median(sizes), 10)]
    return np.sort(allowed[:most])


def _boundary(
    strangers: Array, own: Array, prior: float, subjects: int, false_accept: float
) -> float:
    """The strangers' quantile, with margins that shrink as the subjects grow in number.

    Faces of one person are not independent evidence. Two subjects show how alike one pair of people
    is, however many faces they have, and the next stranger may be much closer to either.
    """
    strictness = math.sqrt(math.log(false_accept) / math.log(0.01))
    measured = _quantile(strangers, false_accept) * (
        1 + 0.2 / math.sqrt(subjects) + 0.5 / math.sqrt(len(strangers))
    )
    room = max(float(np.median(own)) - measured, 0.0) if len(own) else 0.0
    cautious = measured + room * min(0.6 * strictness / subjects**1.5, 0.9)
    assumed = (
        prior * strictness / subjects ** (1 / 3) * min(1.0, _ENOUGH_PROBES / len(strangers)) ** 0.25
    )
    return float(max(cautious, assumed))


def _quantile(scores: Array, tail: float) -> float:
    """The score that a share `tail` exceeds. Past the evidence, the tail is taken as exponential."""
    known = min(max(tail, 5 / len(scores)), 0.5)
    edge = float(np.quantile(scores, 1 - known))
    if known <= tail:
        return edge
    start = np.quantile(scores, 1 - min(4 * known, 0.5))
    excess = float(np.mean(scores[scores >= start] - start))
    return edge + 0.7 * excess * math.log(known / tail)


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
    return Expected(
        round(float(right.mean()), 4), round(float(found.mean()), 4), false_accept, note
    )
