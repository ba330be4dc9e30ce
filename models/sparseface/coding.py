"""Code probes on the dictionary, and see how much of each every subject explains."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mplasso import bmpl
from sparseface.compiling import compiled
from sparseface.dictionary import Array, Dictionary
from sparseface.features.recipe import Recipe


@dataclass(frozen=True)
class Codes:
    """The codes of p unit probes. A share is 1 − r², where r is the residual ‖b − Aδ(x)‖.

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
    explained: Array  # (p,): the share of all the atoms together
    concentration: Array  # (p,): the heaviest subject's part of ‖x‖₁


def code(
    dictionary: Dictionary,
    recipe: Recipe,
    probes: Array,
    threads: int | None,
    exclude: Sequence[Array] | None = None,
) -> Codes:
    """Solve for the rows of `probes`, in one call of BMPL."""
    solution = bmpl(
        dictionary.atoms.T,
        probes.T,
        gram=dictionary.gram,
        exclude=exclude,
        threads=threads,
        rho=recipe.rho,
        max_atoms=recipe.max_atoms,
        ridge=recipe.ridge,
    )
    x = solution.coef
    bounds, atoms = x.indptr.astype(np.int64), x.indices.astype(np.int64)
    if dictionary.products is None:
        parts = _parts_from_atoms(
            dictionary.rows, dictionary.owners, np.ascontiguousarray(probes), bounds, atoms, x.data
        )
    else:
        parts = _parts_from_gram(
            dictionary.products, dictionary.owners, recipe.ridge, bounds, atoms, x.data
        )
    counts, subjects, shares, winner, summary = _by_subject(
        dictionary.owners[atoms], bounds, x.data, parts
    )
    explained = np.where(counts > 0, 1 - solution.residual_norm**2, 0)
    return Codes(
        bounds,
        atoms,
        x.data,
        counts,
        subjects,
        shares,
        winner,
        summary[0],
        summary[1],
        explained,
        summary[2],
    )


# A subject's share is 2·δ(x)ᵀAᵀb − ‖Aδ(x)‖². Each of its atoms has a part in that sum.


@compiled
def _parts_from_gram(
    gram: Array, owners: Array, ridge: float, bounds: Array, atoms: Array, weights: Array
) -> Array:
    """The code is optimal on its atoms, where therefore Aᵀb = (AᵀA + ridge·I)·x."""
    parts = np.empty(len(atoms))
    for i in range(len(bounds) - 1):
        for term in range(bounds[i], bounds[i + 1]):
            row, subject, total = gram[atoms[term]], owners[atoms[term]], 2 * ridge * weights[term]
            for other in range(bounds[i], bounds[i + 1]):
                total += (
                    (1.0 + (owners[atoms[other]] != subject)) * row[atoms[other]] * weights[other]
                )
            parts[term] = weights[term] * total
    return parts


@compiled
def _parts_from_atoms(
    rows: Array, owners: Array, probes: Array, bounds: Array, atoms: Array, weights: Array
) -> Array:
    parts = np.empty(len(atoms))
    for i, probe in enumerate(probes):
        terms = np.arange(bounds[i], bounds[i + 1])
        for subject in np.unique(owners[atoms[terms]]):
            own, against = terms[owners[atoms[terms]] == subject], probe + probe
            for term in own:
                against -= weights[term] * rows[atoms[term], : len(probe)]
            for term in own:
                parts[term] = weights[term] * (rows[atoms[term], : len(probe)] * against).sum()
    return parts


@compiled
def _by_subject(
    owners: Array, bounds: Array, weights: Array, parts: Array
) -> tuple[Array, Array, Array, Array, Array]:
    p = len(bounds) - 1
    counts, winner, summary = np.zeros(p, np.int64), np.full(p, -1), np.zeros((3, p))
    subjects, shares, done = (
        np.zeros_like(owners),
        np.zeros(len(owners)),
        np.zeros(len(owners), np.bool_),
    )
    for i in range(p):
        first, last, total = bounds[i], bounds[i + 1], 0.0
        for lead in range(first, last):
            if done[lead]:
                continue
            share, mass = 0.0, 0.0
            for term in range(lead, last):
                if owners[term] == owners[lead]:
                    done[term], share, mass = True, share + parts[term], mass + abs(weights[term])
            at = first + counts[i]
            while at > first and shares[at - 1] < share:
                subjects[at], shares[at] = subjects[at - 1], shares[at - 1]
                at -= 1
            subjects[at], shares[at] = owners[lead], share
            counts[i] += 1
            total, summary[2, i] = total + mass, max(summary[2, i], mass)
        if counts[i]:
            summary[2, i] /= total
        if counts[i] and shares[first] > 0:
            winner[i], summary[0, i] = subjects[first], shares[first]
            summary[1, i] = max(shares[first + 1], 0.0) if counts[i] > 1 else 0.0
    return counts, subjects, shares, winner, summary
