"""Calibrate confidence, so that strangers pass 0.5 at the gallery's false-accept rate.

Each face is coded twice. With only its own atom excluded, it shows how enrolled people score.
With all of its subject's atoms excluded, it shows how strangers score.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from sparseface.learning.boundary import beyond_evidence
from sparseface.learning.feature_settings import Scores
from sparseface.learning.folds import Fold
from sparseface.learning.realignment import Coded, Coder, better
from sparseface.results import Expected
from sparseface.runtime import Array
from sparseface.search.coding import Codes
from sparseface.search.confidence import Scale

_RATIO_FOR_FEW = 0.55  # of the boundaries before and after realignment; on Yale B it can be lower
_ENOUGH = 1.25  # times the boundary: a probe that scores this as it comes is not realigned
_CAUTION = 0.85  # This leaves most false accepts to the many probes that are not realigned.
_ENOUGH_SUBJECTS, _ENOUGH_PROBES = 5, 30  # needed to quote an error rate
_MISFILED = "some faces pass for another subject's and may be misfiled; look for suspects"


@dataclass(frozen=True)
class Trial:
    """A calibrated scale, and the `scores` behind it.

    Each held-out face is `right` if ranked first, and `found` if also named.
    """

    scale: Scale
    scores: Scores
    expected: Expected
    right: Array
    found: Array


def calibrate(
    folds: Sequence[Fold],
    false_accept: float,
    threads: int | None,
    stand_in: Callable[[Array], Array] | None = None,
) -> Trial:
    """Cross-validate on the folds' own atoms.

    `stand_in` makes an altered copy of a face. Where it is given, those are judged in place of
    held-out faces, which a gallery of one face to a subject does not have.
    """
    settings, dictionary, *_ = folds[0]
    size, count = len(dictionary), len(dictionary.subjects)
    as_strangers = [_Probes.of(fold, _same_subject(fold), threads) for fold in folds]
    held_out = [probes.held_out() for probes in as_strangers]
    owners = np.concatenate([each.owners for each in as_strangers])
    truth = np.concatenate([each.owners for each in held_out])
    unknown, known = [each.code() for each in as_strangers], [each.code() for each in held_out]
    atoms = np.concatenate([each.rows for each in as_strangers])
    scale = settings.scale(atoms, owners, _joined(known), count)

    def judge(unknown: Sequence[Coded]) -> tuple[float, Scores, Array]:
        """Return the boundary, the scores behind it, and a mask of the misfiled strangers."""
        own, strangers = scale.scores(_joined(known)), scale.scores(codes := _joined(unknown))
        misfiled = _misfiled(strangers, own, owners, codes.winner, settings.outlier_spreads)
        scores = Scores(own, strangers[~misfiled], size, count)
        return settings.boundary(scale, scores, false_accept), scores, misfiled

    if settings.learns:  # Strangers are realigned too.
        again = [each.coder.realigned(each.fold.faces) for each in as_strangers]
        first, second = judge(unknown)[0], judge(again)[0]
        # A few subjects cannot show how much realignment helps strangers, so assume that it does.
        ratio = min(first / second, 1 if count >= _ENOUGH_SUBJECTS else _RATIO_FOR_FEW)
        scale = replace(scale, enough=_ENOUGH * first, discount=_CAUTION * ratio)
        pairs = zip(unknown, again, strict=True)
        unknown = [better(one, np.arange(len(one.views)), other, scale) for one, other in pairs]
        known = [each.coder.where_unsure(known[i], scale) for i, each in enumerate(held_out)]
    boundary, scores, misfiled = judge(unknown)
    right, own = _joined(known).winner == truth, scale.scores(_joined(known))
    accepted, rates = scores.strangers >= boundary, (false_accept, settings.least_rate(scores))
    expected = _expected(right, right & (own >= boundary), accepted, count, *rates)
    if misfiled.any():
        expected = replace(expected, note=f"{expected.note}; {_MISFILED}")
    if stand_in is not None:
        copies = [each.altered(stand_in) for each in as_strangers]
        codes = _joined([each.coder.where_unsure(each.code(), scale) for each in copies])
        right, own = codes.winner == owners, scale.scores(codes)
    return Trial(
        replace(scale, boundary=boundary), scores, expected, right, right & (own >= boundary)
    )


@dataclass(frozen=True)
class _Probes:
    """A fold's faces as probes: their vectors, and a coder that bars some atoms to each."""

    fold: Fold
    rows: Array
    coder: Coder

    @classmethod
    def of(cls, fold: Fold, barred: Sequence[Array], threads: int | None) -> Self:
        coder = Coder(fold.dictionary, fold.feature_settings, threads, barred)
        rows = fold.feature_settings.probes_of_atoms(fold.dictionary.atoms[fold.places])
        return cls(fold, rows, coder)

    @property
    def owners(self) -> Array:
        return np.asarray(self.fold.dictionary.owners[self.fold.places])

    def held_out(self) -> Self:
        """Keep the faces whose subject has others, and bar only their own atoms."""
        kept = np.array([len(atoms) > 1 for atoms in self.coder.barred or ()], bool)
        places, faces = self.fold.places[kept], list(compress(self.fold.faces, kept))
        fold = self.fold._replace(places=places, faces=faces)
        return self.of(fold, list(places[:, None]), self.coder.threads)

    def altered(self, change: Callable[[Array], Array]) -> "_Probes":
        """Replace each face with an altered copy, which may use every atom."""
        fold = self.fold._replace(faces=list(map(change, self.fold.faces)))
        rows = fold.feature_settings.many_vectors(fold.faces, self.coder.threads)
        return _Probes(fold, rows, self.coder._replace(barred=None))

    def code(self) -> Coded:
        return self.coder.code(self.rows, self.fold.faces)


def _same_subject(fold: Fold) -> list[Array]:
    """List, for each of a fold's faces, all the atoms of its subject."""
    return fold.dictionary.places_of(fold.dictionary.owners[fold.places])


def _joined(batches: Sequence[Coded]) -> Codes:
    return Codes.joined([batch.codes for batch in batches])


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


def _expected(
    right: Array, found: Array, accepted: Array, subjects: int, asked: float, least_rate: float
) -> Expected:
    if subjects < _ENOUGH_SUBJECTS or len(accepted) < _ENOUGH_PROBES:
        note = f"too little evidence: rates need {_ENOUGH_SUBJECTS} subjects and {_ENOUGH_PROBES} faces"
        return Expected(None, None, None, note)
    # One more acceptance than was seen, so that a short run of luck does not promise zero.
    false_accept, beyond = round((int(accepted.sum()) + 1) / (len(accepted) + 1), 4), ""
    if not accepted.any():  # The faces show only that the rate is no higher.
        false_accept = min(false_accept, asked)
        beyond = f"; {beyond_evidence(asked, least_rate)}" if asked < least_rate else ""
    if len(right) < _ENOUGH_PROBES:
        note = "too little evidence of how many are found: few subjects have a second face"
        return Expected(None, None, false_accept, note + beyond)
    note = f"from {len(right):,} of the gallery's own faces, each left out in turn"
    accuracy, share_found = (round(float(each.mean()), 4) for each in (right, found))
    return Expected(accuracy, share_found, false_accept, note + beyond)
