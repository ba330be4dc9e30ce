"""Coefficients that may not be negative, and warm starts."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import nnls
from sklearn import linear_model

from mplasso import bmpl, mpl, smpl
from tests.solver.awkward import awkward_problems
from tests.solver.problems import assert_optimal, gaussian, lam_max, objective, single


@pytest.mark.parametrize("solver", [mpl, smpl])
@pytest.mark.parametrize("master", ["exact", "iterative"])
def test_a_positive_lasso_is_scikit_learns(solver, master):
    A, b, _ = single(noise=0.1)
    lam = 0.03 * lam_max(A, b)
    ours = solver(A, b, lam=lam, positive=True, master=master, gap_tol=1e-12)
    peer = linear_model.Lasso(
        lam / 64, fit_intercept=False, positive=True, tol=1e-13, max_iter=10**5
    )
    assert_allclose(ours.coef, peer.fit(A, b).coef_, atol=1e-6)
    assert ours.stop_reason == "gap_tol"


def test_with_no_penalty_it_is_non_negative_least_squares():
    A, B, _ = gaussian(m=40, p=5, noise=0.3)
    for gram in None, A.T @ A:
        X = bmpl(A, B, gram=gram, positive=True, tol=0).coef.toarray()
        assert_allclose(X.T, [nnls(A, b)[0] for b in B.T], atol=1e-9)


def test_debiasing_keeps_the_signs():
    A, b, _ = single(noise=0.3)
    options = {"lam": 0.02 * lam_max(A, b), "positive": True, "ridge": 0.5}
    support = np.flatnonzero(mpl(A[:, :60], b, **options).coef)
    refitted = mpl(A[:, :60], b, debias=True, **options).coef
    assert_allclose(refitted[support], nnls(A[:, support], b)[0], atol=1e-9)


@pytest.mark.parametrize("master", ["exact", "iterative"])
def test_a_start_near_the_solution_saves_iterations(master):
    A, b, _ = single(n=100, m=400, k=30, noise=0.05)
    options = {"lam": 0.02 * lam_max(A, b), "master": master}
    cold, near = mpl(A, b, **options), mpl(A, b, lam=1.1 * options["lam"])
    assert mpl(A, b, start=cold.coef, **options).n_iter == 1
    warm = mpl(A, b, start=near.coef, **options)
    assert warm.n_iter < cold.n_iter
    assert_allclose(warm.coef, cold.coef, atol=1e-4)


def test_a_batch_starts_from_an_earlier_result():
    A, B, _ = gaussian(p=40, noise=0.05)
    cold = bmpl(A, B, lam=0.05)
    for start in cold.coef, cold.coef.toarray():
        warm = bmpl(A, B, lam=0.05, start=start)
        assert set(warm.n_iter) == {1}
        assert_allclose(warm.coef.toarray(), cold.coef.toarray(), atol=1e-6)


def test_a_start_obeys_the_other_options():
    A, b, x = single(noise=0)
    assert_allclose(mpl(A, b, start=np.eye(200)[0], tol=0).coef, x, atol=1e-9)
    start, barred = np.linspace(-1, 1, 200), [0, 199]
    limited = mpl(A, b, start=start, max_atoms=5, exclude=barred).coef
    assert (np.count_nonzero(limited), limited[barred].any()) == (5, False)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"start": np.zeros(199)}, ValueError, "each of the 200 atoms"),
        ({"start": np.zeros((200, 1))}, ValueError, "start must have one dimension"),
        ({"start": np.full(200, np.nan)}, ValueError, "start holds NaN"),
        ({"positive": "yes"}, TypeError, "True or False"),
        ({"rule": "best"}, ValueError, "'correlation' or 'residual'"),
    ],
)
def test_wrong_arguments(options, error, message):
    with pytest.raises(error, match=message):
        mpl(*single()[:2], **options)


@given(
    awkward_problems(),
    st.sampled_from([0.3, 0.01, 0.0]),
    st.sampled_from([0.0, 0.1]),
    st.booleans(),
    st.sampled_from([0, 0.2, 1]),
    st.booleans(),
)
def test_the_optimum_is_reached_from_any_start(problem, share, ridge, positive, density, with_gram):
    A, b = (each.astype(float) for each in problem)
    lam, rng = share * lam_max(A, b), np.random.default_rng(0)
    start = rng.standard_normal((A.shape[1], 1)) * (rng.random((A.shape[1], 1)) < density)
    options = {"ridge": ridge, "positive": positive, "tol": 0, "gap_tol": 0}
    solution = bmpl(
        A, b[:, None], lam=lam, gram=A.T @ A if with_gram else None, start=start, **options
    )
    assert_optimal(A, b, x := solution.coef.toarray()[:, 0], lam, ridge, positive, within=1e-6)
    assert_allclose(solution.objective[0], objective(A, b, x, lam, ridge), atol=1e-7 * (b @ b))
