"""Code probes on the dictionary, and measure how much of each probe every subject explains."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from mplasso import Options, bmpl
from mplasso._internal import Team, on_shortlists
from sparseface.runtime import Array, slices
from sparseface.runtime.compiling import compiled
from sparseface.search import means, shortlist
from sparseface.search.dictionary import Dictionary

SHORTLISTED_FROM = 4096  # atoms in the dictionary
MOST_OF_A_SUBJECT = 10
"""By angle, only this many of a subject's atoms count, the heaviest. Very many could fit anyone."""
_COUNTED = -2  # replaces a term's owner once the term has been summed
_SHORTEST = 1e-30
_SHORTLIST = 96  # atoms for each probe
# A time slice codes as many probes as take this many multiplications. Too few would be memory-bound.
_SLICE_PRODUCTS, _FEWEST_IN_A_SLICE = 2**32, 256
_MOST_BARRED = 2**21  # pairs of a probe and an atom in one solve, to bound a quota's memory
_BY_TERM = {"atoms", "weights", "subjects", "shares"}  # the other fields of `Codes` are by probe


class Coding:
    """How probes are coded: BMPL's settings, and whether the atoms are compared `by_angle`.

    Embeddings are compared by angle: only their direction counts, and a probe is explained by its
    neighbours. Crops are not, since a crop also needs distant atoms to explain its light.

    With `has_quota`, a probe may use only so many atoms of one subject: see `quota.py`.
    """

    max_atoms: int
    ridge: float
    rho: int
    by_angle = False
    has_quota = False

    @property
    def uses_means(self) -> bool:
        """Whether a share by angle also rests on the subject's mean. See `means.py`."""
        return False


@dataclass(frozen=True)
class Codes:
    """The codes of p probes. A share is 1 − r², where r is the residual ‖b − Aδ(x)‖.

    δ(x) keeps one subject's part of the code x. With `by_angle` it is first scaled to fit best, so a
    share is the squared cosine between the probe and Aδ(x). An atom may then be shorter than 1,
    which shrinks that cosine in proportion: it is how a poor face is given less weight. A probe's
    length scales the cosine likewise.

    Probe i owns `bounds[i] : bounds[i + 1]` of `atoms` and `weights`. The first `counts[i]` places
    of that range in `subjects` and `shares` hold the subjects that own those atoms, best first.
    """

    bounds: Array
    atoms: Array
    weights: Array
    counts: Array
    subjects: Array
    shares: Array
    winner: Array  # (p,): the subject with the least residual, or -1 if none explains anything
    best: Array  # (p,): its share
    second: Array  # (p,): the next subject's share, and at least 0
    concentration: Array  # (p,): the heaviest subject's part of ‖x‖₁
    explained: Array  # (p,): the share of all the atoms together
    is_realigned: Array  # (p,): whether the probe was realigned before it was coded

    @classmethod
    def joined(cls, parts: Sequence["Codes"]) -> "Codes":
        """Put the codes of several batches end to end."""
        if len(parts) == 1:
            return parts[0]
        lengths = np.concatenate([np.diff(part.bounds) for part in parts])
        rest = ([getattr(part, each.name) for part in parts] for each in fields(cls)[1:])
        return cls(np.r_[0, np.cumsum(lengths)], *map(np.concatenate, rest))

    def only(self, rows: Array) -> "Codes":
        """Take the codes of these probes, in this order."""
        lengths = np.diff(self.bounds)[rows]
        bounds = np.r_[0, np.cumsum(lengths)]
        terms = np.repeat(self.bounds[rows] - bounds[:-1], lengths) + np.arange(bounds[-1])
        taken = {
            each.name: getattr(self, each.name)[terms if each.name in _BY_TERM else rows]
            for each in fields(self)[1:]
        }
        return Codes(bounds, **taken)

    def shares_of(self, subjects: Array) -> Array:
        """Return the share of each probe that its own one of these `subjects` explains."""
        rows = np.arange(len(self.counts)).repeat(np.diff(self.bounds))
        is_filled = np.arange(len(rows)) < (self.bounds[:-1] + self.counts)[rows]
        own, shares = (self.subjects == subjects[rows]) & is_filled, np.zeros(len(self.counts))
        shares[rows[own]] = self.shares[own]
        return shares

    def scaled(self, factors: Array) -> "Codes":
        """Multiply each probe's shares by its factor."""
        shares = self.shares * factors.repeat(np.diff(self.bounds))
        return replace(self, shares=shares, best=self.best * factors, second=self.second * factors)


def code(
    dictionary: Dictionary,
    coding: Coding,
    probes: Array,
    threads: int | None,
    exclude: Sequence[Array] | None = None,
) -> Codes:
    """Code each row of `probes`. `exclude` lists, sorted, the atoms that each probe may not use."""
    excess = dictionary.excess if coding.has_quota and len(probes) else None
    if not (excess or slices.is_sliced()):
        return _code(dictionary, coding, probes, threads, exclude)
    step = min(max(_SLICE_PRODUCTS // max(dictionary.atoms.size, 1), _FEWEST_IN_A_SLICE), 2048)
    if excess:
        step = min(step, max(_MOST_BARRED // len(excess.places), 1))
    parts = list[Codes]()
    for first in range(0, max(len(probes), 1), step):
        own = slice(first, first + step)
        with slices.turn(Team(threads).size) as turn:
            barred = None if exclude is None else exclude[own]
            if excess:
                barred = excess.barred(dictionary.atoms, probes[own], turn.threads, barred)
            parts.append(_code(dictionary, coding, probes[own], turn.threads, barred))
    return Codes.joined(parts)


def _code(
    dictionary: Dictionary,
    coding: Coding,
    probes: Array,
    threads: int | None,
    exclude: Sequence[Array] | None,
) -> Codes:
    options: Options = {"rho": coding.rho, "max_atoms": coding.max_atoms, "ridge": coding.ridge}
    by_angle, owners = coding.by_angle, dictionary.owners
    if by_angle:  # A held-out atom may have been removed since it was chosen, and be zero.
        lengths = np.linalg.norm(probes, axis=1)
        probes = probes / lengths[:, None].clip(_SHORTEST)
    if by_angle and len(probes) and len(dictionary) > SHORTLISTED_FROM:
        # A shortlist takes one pass over the dictionary, where BMPL takes one for each iteration.
        near = shortlist.nearest(dictionary.atoms, probes, _SHORTLIST, threads, exclude)
        solution = on_shortlists(dictionary.atoms, probes, near, options, Team(threads))
    else:
        options["threads"], gram = threads, dictionary.gram
        solution = bmpl(dictionary.atoms.T, probes.T, gram=gram, exclude=exclude, **options)
    x, residuals = solution.coef, solution.residual_norm
    bounds, atoms = x.indptr.astype(np.int64), x.indices.astype(np.int64)
    if by_angle or dictionary.products is None:
        rows, probes = dictionary.rows, np.ascontiguousarray(probes)
        parts = _parts_from_atoms(rows, owners, probes, bounds, atoms, x.data, by_angle)
        if coding.uses_means:
            parts = means.steadied(parts, dictionary, probes, (bounds, atoms), exclude)
    else:
        parts = _parts_from_gram(dictionary.products, owners, coding.ridge, bounds, atoms, x.data)
    counts, subjects, shares, winner, summary = _by_subject(owners[atoms], bounds, x.data, parts)
    best, second, concentration = summary
    explained, is_realigned = np.where(counts > 0, 1 - residuals**2, 0), np.zeros(len(probes), bool)
    ranking = counts, subjects, shares, winner, best, second
    codes = Codes(bounds, atoms, x.data, *ranking, concentration, explained, is_realigned)
    return codes.scaled(lengths**2) if by_angle else codes


# A subject's share is 2·δ(x)ᵀAᵀb − ‖Aδ(x)‖². Each of its atoms has a part in that sum.


@compiled
def _parts_from_gram(
    gram: Array, owners: Array, ridge: float, bounds: Array, atoms: Array, weights: Array
) -> Array:
    """Compute each atom's part of a share. On an optimal code's atoms, Aᵀb = (AᵀA + ridge·I)·x."""
    parts = np.empty(len(atoms))
    for i in range(len(bounds) - 1):
        for term in range(bounds[i], bounds[i + 1]):
            row, subject, total = gram[atoms[term]], owners[atoms[term]], 2 * ridge * weights[term]
            for other in range(bounds[i], bounds[i + 1]):
                times = 1.0 + (owners[atoms[other]] != subject)
                total += times * row[atoms[other]] * weights[other]
            parts[term] = weights[term] * total
    return parts


@compiled
def _parts_from_atoms(
    rows: Array,
    owners: Array,
    probes: Array,
    bounds: Array,
    atoms: Array,
    weights: Array,
    by_angle: bool,
) -> Array:
    """Compute the parts without a Gram matrix. A subject's first atom gets its whole share."""
    parts, done = np.zeros(len(atoms)), np.zeros(len(atoms), np.bool_)
    own = np.empty(probes.shape[1], np.float32)
    for i, probe in enumerate(probes):
        for lead in range(bounds[i], bounds[i + 1]):
            if done[lead]:
                continue
            own[:], total, along = 0, 0.0, 0.0
            for term in range(lead, bounds[i + 1]):
                if owners[atoms[term]] == owners[atoms[lead]]:
                    done[term] = True
                    if by_angle and _is_light(term, lead, bounds[i + 1], owners, atoms, weights):
                        continue
                    total, atom = total + weights[term], rows[atoms[term]]
                    along += weights[term] * _dot(probe, atom)
                    length = _dot(atom[: len(own)], atom) ** 0.5 if by_angle else 1.0
                    weight = np.float32(weights[term] / length if length else 0)
                    for k in range(len(own)):
                        own[k] += weight * atom[k]
            square = _dot(own, own)
            if not by_angle:
                parts[lead] = 2 * along - square
            elif along > 0 and total > 0 and square > 0:  # An embedding's opposite is not like it.
                parts[lead] = min(along**2 / square, 1.0)
    return parts


@compiled
def _is_light(
    term: int, first: int, stop: int, owners: Array, atoms: Array, weights: Array
) -> bool:
    """Whether a term's subject has `MOST_OF_A_SUBJECT` heavier ones between `first` and `stop`."""
    heavier = 0
    for other in range(first, stop):
        heavier += weights[other] > weights[term] and owners[atoms[other]] == owners[atoms[term]]
    return heavier >= MOST_OF_A_SUBJECT


@compiled
def _dot(one: Array, other: Array) -> float:
    total = 0.0
    for k in range(len(one)):
        total += one[k] * other[k]
    return total


@compiled
def _by_subject(owners: Array, bounds: Array, weights: Array, parts: Array) -> tuple[Array, ...]:
    """Sum the parts by subject, and rank the subjects. `owners` is overwritten.

    Return the `counts`, `subjects`, `shares` and `winner` of `Codes`, and a summary whose rows are
    its `best`, `second` and `concentration`.
    """
    probes = len(bounds) - 1
    counts, winner = np.zeros(probes, np.int64), np.full(probes, -1, np.int64)
    subjects, shares = np.zeros(len(parts), np.int64), np.zeros(len(parts))
    summary = np.zeros((3, probes))
    for i in range(probes):
        first, last, total = bounds[i], bounds[i + 1], 0.0
        for lead in range(first, last):
            owner, share, mass = owners[lead], 0.0, 0.0
            if owner == _COUNTED:
                continue
            for term in range(lead, last):
                if owners[term] == owner:
                    owners[term] = _COUNTED
                    share, mass = share + parts[term], mass + abs(weights[term])
            at = first + counts[i]
            while at > first and shares[at - 1] < share:
                subjects[at], shares[at] = subjects[at - 1], shares[at - 1]
                at -= 1
            subjects[at], shares[at] = owner, share
            counts[i] += 1
            total, summary[2, i] = total + mass, max(summary[2, i], mass)
        if counts[i]:
            summary[2, i] /= total
        if counts[i] and shares[first] > 0:
            winner[i], summary[0, i] = subjects[first], shares[first]
            summary[1, i] = max(shares[first + 1], 0.0) if counts[i] > 1 else 0.0
    return counts, subjects, shares, winner, summary
