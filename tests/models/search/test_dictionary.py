"""The dictionary, and the shortlist of its nearest atoms."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sparseface.search import shortlist
from sparseface.search.dictionary import Dictionary


def test_a_dictionary_that_grew_and_shrank_equals_one_made_at_once():
    atoms = np.random.default_rng(0).standard_normal((300, 50)).astype("f")
    first = grown = Dictionary.of(atoms[:10], np.arange(10))
    for start in range(10, 300, 29):
        grown = grown.extended(atoms[start : start + 29], np.arange(start, start + 29), None)
    kept = np.arange(0, 300, 3)
    assert np.array_equal(grown.only(kept, kept).gram, Dictionary.of(atoms[kept], kept).gram)
    assert_allclose(first.gram, atoms[:10] @ atoms[:10].T, atol=1e-4)


@given(
    st.integers(1, 3000), st.integers(1, 400), st.integers(1, 20), st.integers(1, 3), st.booleans()
)
def test_a_shortlist_is_exactly_the_nearest(atoms, probes, count, threads, barring):
    """Small whole numbers make the products exact, and many of them equal."""
    rng = np.random.default_rng(atoms)
    A, B = (rng.integers(-3, 4, (rows, 9)).astype("f") for rows in (atoms, probes))
    barred = [np.unique(rng.integers(atoms, size=atoms // 2 * barring)) for _ in B]
    found = shortlist.nearest(A, B, count, threads, barred if barring else None)
    for products, own, ours in zip(B @ A.T, barred, found, strict=True):
        products[own] = 0
        best = np.argsort(-products, kind="stable")[:count]
        assert list(ours[ours >= 0]) == sorted(best[products[best] > 0])
