"""lam > 0."""

import warnings
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.linear_model import ElasticNet

from mplasso import ConvergenceWarning, bmpl, mpl, smpl
from tests.solver.awkward import awkward_problems
from tests.solver.problems import duality_gap, lam_max, objective, single


@pytest.mark.parametrize("solver", [mpl, smpl])
@pytest.mark.parametrize("master", ["exact", "iterative"])
@pytest.mark.parametrize("ridge", [0.0, 0.3])
@pytest.mark.parametrize("share", [0.5, 0.01])
def test_agrees_with_scikit_learn(solver, master, ridge, share):
    A, b, _ = single(noise=0.05)
    lam = share * lam_max(A, b)
    solution = solver(A, b, lam=lam, ridge=ridge, master=master, gap_tol=1e-12)
    peer = ElasticNet(
        (lam + ridge) / len(b),
        l1_ratio=lam / (lam + ridge),
        fit_intercept=False,
        tol=1e-13,
        max_iter=10**5,
    )
    assert_allclose(solution.coef, peer.fit(A, b).coef_, atol=1e-6)


@pytest.mark.parametrize("share", [0.1, 1e-3, 1e-6])
def test_optimality_conditions_up_to_a_full_support(share):
    A, b, _ = single(noise=0.2)
    lam = share * lam_max(A, b)
    x = mpl(A, b, lam=lam, gap_tol=0).coef
    g = A.T @ (b - A @ x)
    assert np.abs(g).max() <= lam * (1 + 1e-6)
    assert_allclose(g[x != 0], lam * np.sign(x[x != 0]), rtol=1e-6)
    assert np.count_nonzero(x) <= len(b)


@pytest.mark.parametrize("factor", [1.0 + 1e-12, 3.0])
def test_lam_above_its_maximum_gives_zero(factor):
    A, b, _ = single()
    solution = mpl(A, b, lam=factor * lam_max(A, b))
    assert not solution.coef.any()
    assert solution.n_iter == 0
    assert solution.duality_gap < 1e-14 * (b @ b)


def test_debiasing_refits_the_support():
    A, b, _ = single()
    options = {"lam": 0.2 * lam_max(A, b), "ridge": 0.1}
    support = np.flatnonzero(mpl(A, b, **options).coef)
    for gram in None, A.T @ A:
        solution = bmpl(A, b[:, None], gram=gram, debias=True, **options)
        assert list(solution.coef.indices) == list(support)
        assert_allclose(solution.coef.data, np.linalg.lstsq(A[:, support], b)[0])
        assert_allclose(
            solution.objective, objective(A, b, solution.coef.toarray()[:, 0], **options)
        )


@given(
    awkward_problems(),
    st.sampled_from([0.9, 0.1, 0.01]),
    st.sampled_from([0.0, 0.1]),
    st.sampled_from([None, 1, 5, 40]),
    st.integers(1, 3),
    st.booleans(),
)
def test_the_gap_is_closed_and_truly_reported(problem, share, ridge, rho, omega, with_gram):
    A, b = problem
    lam, gram = share * lam_max(A, b) or 1.0, A.T @ A if with_gram else None
    solution = bmpl(A, b[:, None], lam=lam, ridge=ridge, rho=rho, omega=omega, gram=gram)
    x, rounding = solution.coef.toarray()[:, 0], 2000 * np.finfo(A.dtype).eps * (b @ b)
    gap = duality_gap(A, b, x, lam, ridge)
    assert gap <= 1e-6 * 0.5 * (b @ b) + rounding
    assert abs(solution.duality_gap[0] - gap) <= rounding
    assert abs(solution.objective[0] - objective(A, b, x, lam, ridge)) <= rounding


@given(
    awkward_problems(),
    st.sampled_from([0.0, 0.05]),
    st.integers(1, 3),
    st.sampled_from(["exact", "iterative"]),
)
def test_the_objective_never_rises(problem, share, omega, master):
    A, b = problem
    lam = share * lam_max(A, b)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        path = [
            smpl(A, b, lam=lam, omega=omega, master=master, rho=2, max_iter=t).coef
            for t in range(1, 10)
        ]
    values = [objective(A, b, x, lam) for x in [0 * path[0], *path]]
    slack = 200 * np.finfo(A.dtype).eps * values[0]
    assert all(later <= earlier + slack for earlier, later in pairwise(values))
