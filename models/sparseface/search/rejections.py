"""Use "this is not Ada" as evidence: a probe that is more like those faces than like Ada is not her."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from sparseface.runtime import Array
from sparseface.search.coding import Codes

Rejections: TypeAlias = Mapping[int, Array]
"""For each subject, the atoms of the faces that have been said not to be theirs."""

MOST_OF_A_SUBJECT = 1000

# The mean of a probe's k nearest rejected faces must be nearer than the subject by this cosine, over
# k. So one slip of the hand does little harm. It was set on the children of FG-NET's learning part.
_MARGIN, _NEAREST = 0.15, 3
_BY_CHANCE = (
    0.02  # Among more rejected faces some are near by chance: by this much for each factor e.
)


def is_outdone(probes: Array, cosines: Array, rejected: Array) -> Array:
    """Mark the probes that are nearer to these rejected atoms than their `cosines` to the subject."""
    nearest = np.argsort(-(probes @ rejected.T), axis=1)[:, :_NEAREST]
    atoms, counts = rejected[nearest], np.arange(1, nearest.shape[1] + 1)
    sums, lengths = atoms.cumsum(axis=1), np.linalg.norm(atoms, axis=2).cumsum(axis=1) / counts
    to_means = np.einsum("ik,ijk->ij", probes, sums) / np.linalg.norm(sums, axis=2).clip(1e-9)
    margins = _MARGIN / counts + _BY_CHANCE * np.log(len(rejected) / counts[-1])
    return np.asarray((to_means * lengths - margins).max(axis=1) > cosines)


def applied(codes: Codes, probes: Array, rejections: Rejections, least_cosine: float) -> Codes:
    """Take a subject's share of a probe away where it is outdone, and rank the subjects again.

    A share whose cosine is under `least_cosine` names nobody anyway, and is left alone.
    """
    rows = np.arange(len(probes)).repeat(np.diff(codes.bounds))
    is_filled = np.arange(len(rows)) < (codes.bounds[:-1] + codes.counts)[rows]
    shares, matters = codes.shares.copy(), is_filled & (codes.shares > max(least_cosine, 0) ** 2)
    for subject in rejections.keys() & set(codes.subjects[matters].tolist()):
        own = np.flatnonzero(matters & (codes.subjects == subject))
        shares[own[is_outdone(probes[rows[own]], np.sqrt(shares[own]), rejections[subject])]] = 0
    order = np.lexsort((-shares, ~is_filled, rows))
    subjects, shares = np.r_[codes.subjects[order], -1, -1], np.r_[shares[order], 0, 0]
    first = codes.bounds[:-1]
    best = np.where(codes.counts > 0, shares[first], 0).clip(0)
    second = np.where(codes.counts > 1, shares[first + 1], 0).clip(0)
    ranking = {"winner": np.where(best > 0, subjects[first], -1), "best": best, "second": second}
    return replace(codes, subjects=subjects[:-2], shares=shares[:-2], **ranking)
