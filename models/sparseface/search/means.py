"""Steady a subject's score with the cosine to the mean of its faces.

A code picks the faces that suit a probe, which finds someone who has changed, but flatters a stranger.
The mean does neither. The average of the two cosines finds more people than either.
"""

from collections.abc import Sequence

import numpy as np

from sparseface.runtime import Array
from sparseface.runtime.compiling import compiled
from sparseface.search.dictionary import Dictionary

_MOST_IN_A_MEAN = 32  # faces, spread evenly over a subject's


def steadied(
    shares: Array,
    dictionary: Dictionary,
    probes: Array,
    terms: tuple[Array, Array],
    exclude: Sequence[Array] | None,
) -> Array:
    """Return new `shares` for the terms (bounds, atoms) of these unit probes' codes. A 0 stays 0."""
    (bounds, atoms), (order, owners) = terms, dictionary.by_subject
    spans = np.array(
        [np.searchsorted(owners, dictionary.owners[atoms], side) for side in ("left", "right")]
    )
    barred = exclude or [np.empty(0, np.int64)] * len(probes)
    barred_bounds = np.cumsum([0, *map(len, barred)])
    flat = np.concatenate([np.empty(0, np.int64), *barred])
    cosines = _cosines(dictionary.rows, order, probes, bounds, spans, shares, barred_bounds, flat)
    return np.asarray(((np.sqrt(shares) + cosines) / 2).clip(0) ** 2)


def warm() -> None:
    """Compile or load the kernel."""
    dictionary = Dictionary.of(probes := np.eye(2, dtype=np.float32), np.arange(2), 1)
    steadied(np.ones(2), dictionary, probes, (np.arange(3), np.arange(2)), None)


@compiled
def _cosines(
    rows: Array,
    order: Array,
    probes: Array,
    bounds: Array,
    spans: Array,
    shares: Array,
    barred_bounds: Array,
    barred: Array,
) -> Array:
    """Compute each sharing term's cosine to its subject's mean, shrunk if the atoms are short."""
    cosines, is_barred = np.zeros(len(shares)), np.zeros(len(order), np.bool_)
    total = np.empty(probes.shape[1])
    for i in range(len(probes)):
        for at in range(barred_bounds[i], barred_bounds[i + 1]):
            is_barred[barred[at]] = True
        for term in range(bounds[i], bounds[i + 1]):
            if shares[term] <= 0:
                continue
            start, stop = spans[0, term], spans[1, term]
            total[:], lengths, squares, along, size = 0, 0.0, 0.0, 0.0, 0.0
            for at in range(start, stop, (stop - start - 1) // _MOST_IN_A_MEAN + 1):
                if not is_barred[order[at]]:
                    atom, square = rows[order[at]], 0.0
                    for k in range(len(total)):
                        total[k] += atom[k]
                        square += atom[k] * atom[k]
                    lengths, squares = lengths + square**0.5, squares + square
            for k in range(len(total)):
                along, size = along + total[k] * probes[i, k], size + total[k] * total[k]
            if size > 0:
                cosines[term] = along / size**0.5 * squares / lengths
        for at in range(barred_bounds[i], barred_bounds[i + 1]):
            is_barred[barred[at]] = False
    return cosines
