"""A SciPy sparse dictionary."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from mplasso import bmpl, mpl, path, smpl
from tests.solver.awkward import awkward_problems
from tests.solver.problems import assert_optimal, duality_gap, gaussian, lam_max
from tests.solver.test_batches import assert_same, peak_bytes


def counts(n, m, density, seed=0):
    """Like words in documents: none is negative, and some atoms are empty."""
    rng = np.random.default_rng(seed)
    A = sparse.random_array((n, m), density=density, rng=rng, format="csc")
    return A, A @ (rng.standard_normal(m) * (rng.random(m) < 0.05)) + 0.1 * rng.standard_normal(n)


@pytest.mark.parametrize(
    "options",
    [{}, {"lam": 0.05}, {"lam": 0.05, "positive": True, "debias": True}, {"ridge": 0.1, "rho": 4}],
    ids=str,
)
def test_it_gives_what_the_dense_one_does(options):
    A, B, _ = gaussian(p=4, noise=0.05)
    A *= np.abs(A) > 0.1
    dense, ours = (bmpl(each, B, max_atoms=40, **options) for each in (A, sparse.csc_array(A)))
    assert_allclose(ours.coef.toarray(), dense.coef.toarray(), atol=1e-9)
    assert_allclose(ours.objective, dense.objective)


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.coo_array, sparse.lil_array])
@pytest.mark.parametrize("dtype", [np.float32, np.int8, bool])
def test_any_format_and_type(kind, dtype):
    A, b = counts(30, 50, 0.3)
    given = kind((3 * A.toarray()).astype(dtype))
    x = smpl(given, b, lam=0.1).coef
    assert x.dtype == (np.float32 if dtype is np.float32 else np.float64)
    assert_allclose(x, smpl(given.toarray().astype(float), b, lam=0.1).coef, atol=1e-5)


def test_repeated_entries_add_up_and_the_callers_matrix_is_left_alone():
    A = sparse.csc_array(([1.0, 2.0, 3.0], np.array([1, 1, 0]), np.array([0, 2, 3])), (2, 2))
    assert_allclose(mpl(A, [6.0, 6.0]).coef, [2, 2])
    assert A.nnz == 3


def test_sparse_signals():
    A, B, _ = gaussian(p=30)
    B *= B > 0
    assert_same(bmpl(A, sparse.csr_array(B)), bmpl(A, B))


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("ridge", [0.0, 0.5])
def test_coordinate_descent_meets_the_optimality_conditions(positive, ridge):
    A, b = counts(900, 2000, 0.01)
    options = {"lam": 0.01 * lam_max(A, b), "ridge": ridge, "positive": positive}
    solution = mpl(A, b, gap_tol=1e-12, **options)
    assert_optimal(A, b, solution.coef, **options)
    assert solution.stop_reason == "gap_tol"
    assert mpl(A, b, start=solution.coef, **options).n_iter == 1
    exact = mpl(A, b, master="exact", gap_tol=1e-12, **options)
    assert_allclose(solution.coef, exact.coef, atol=1e-6)


def test_coordinate_descent_debiases_follows_a_path_and_ignores_the_threads():
    A, b = counts(900, 2000, 0.01)
    lam = 0.1 * lam_max(A, b)
    support = np.flatnonzero(mpl(A, b, lam=lam).coef)
    fitted = np.linalg.lstsq(A[:, support].toarray(), b)[0]
    assert_allclose(mpl(A, b, lam=lam, debias=True).coef[support], fitted, atol=1e-8)
    along = path(A, b, lam * np.geomspace(10, 0.1, 20))
    for x, each in zip(along.coef.T.toarray(), along.lams, strict=True):
        assert duality_gap(A.toarray(), b, x, each) <= 1e-6 * (b @ b)
    B = np.stack([b, -b, b[::-1]] * 12, 1)
    assert_same(bmpl(A, B, lam=lam, threads=1), bmpl(A, B, lam=lam, threads=3))


@pytest.mark.parametrize("options", [{"lam": 1.0}, {"max_atoms": 30}], ids=str)
def test_it_is_never_made_dense(options):
    A, b = counts(50_000, 200_000, 2e-5)
    solution, peak = peak_bytes(lambda: mpl(A, b, **options))
    assert solution.coef.any()
    assert peak < 2**25


def test_a_wrong_matrix_is_refused():
    A, b = counts(30, 50, 0.3)
    A.data[A.indptr[4]] = np.inf
    with pytest.raises(
        ValueError, match=f"A holds NaN or infinity, at row {A.indices[A.indptr[4]]}, column 4"
    ):
        mpl(A, b)
    A.indices[0] = 30
    with pytest.raises(ValueError, match="must be < 30"):
        mpl(A, b)


@given(awkward_problems(), st.sampled_from([0.5, 0.02]), st.booleans())
def test_the_optimum_is_reached_on_awkward_problems(problem, share, positive):
    A, b = (each.astype(float) for each in problem)
    A *= np.abs(A) > 0.5
    lam = share * lam_max(A, b) or 1.0
    x = mpl(sparse.csc_array(A), b, lam=lam, positive=positive, gap_tol=0).coef
    assert_optimal(A, b, x, lam, positive=positive)


def test_a_solution_that_uses_every_atom_still_converges():
    A, b = counts(2000, 600, 0.05)
    solution = mpl(A, b, lam=1e-9 * lam_max(A, b), gap_tol=1e-12)
    assert (np.count_nonzero(solution.coef), solution.stop_reason) == (600, "gap_tol")
