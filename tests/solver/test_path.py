"""A falling sequence of lam."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.linear_model import lasso_path

from mplasso import mpl, path
from tests.solver.awkward import awkward_problems
from tests.solver.problems import assert_optimal, lam_max, objective, single


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("shape", [(64, 200), (400, 300)], ids=["passes", "gram"])
def test_it_is_scikit_learns(shape, positive):
    A, b, _ = single(n=shape[0], m=shape[1], noise=0.05)
    ours = path(A, b, positive=positive, gap_tol=1e-12)
    options = {"positive": positive, "tol": 1e-12, "max_iter": 10**5}
    peer = lasso_path(A, b, alphas=ours.lams[:70] / len(b), **options)[1]
    assert_allclose(ours.coef[:, :70].toarray(), peer, atol=1e-5)
    assert_optimal(A, b, ours.coef.toarray()[:, -1], ours.lams[-1], positive=positive)


def test_by_default_it_falls_a_thousandfold_from_where_x_leaves_zero():
    A, b, _ = single(noise=0.05)
    ours = path(A, b)
    assert_allclose(ours.lams, lam_max(A, b) * np.geomspace(1, 1e-3, 100))
    assert list(np.diff(ours.coef.indptr)[:2] > 0) == [False, True]
    assert ours.full_products.sum() < 200  # From zero, each would take several.
    assert not path(A, 0 * b).coef.nnz


def test_lams_may_come_in_any_order_and_repeat_and_be_zero():
    A, b, _ = single(noise=0.05)
    options = {"exclude": [np.abs(A.T @ b).argmax()], "debias": True, "ridge": 0.01}
    ours = path(A, b, lams := [0.1, 0, 9, 0.1, 0.5], **options)
    assert list(ours.lams) == lams
    for x, lam, reached in zip(ours.coef.T.toarray(), lams, ours.objective, strict=True):
        alone = mpl(A, b, lam=lam, **options)
        assert_allclose(x, alone.coef, atol=1e-8)
        assert_allclose(reached, alone.objective)
    assert path(A, b, []).coef.shape == (200, 0)


@pytest.mark.parametrize(
    ("lams", "message"), [(0.1, "a sequence"), ([1, -1], "not negative"), ([np.nan], "finite")]
)
def test_wrong_lams(lams, message):
    with pytest.raises(ValueError, match=message):
        path(*single()[:2], lams)


@given(awkward_problems(), st.sampled_from([0.0, 0.1]), st.booleans())
def test_every_step_is_optimal(problem, ridge, positive):
    A, b = (each.astype(float) for each in problem)
    lams = (lam_max(A, b) or 1) * np.geomspace(2, 0.01, 8)
    ours = path(A, b, lams, ridge=ridge, positive=positive, gap_tol=0)
    for x, lam, reached in zip(ours.coef.T.toarray(), lams, ours.objective, strict=True):
        assert_optimal(A, b, x, lam, ridge, positive)
        assert_allclose(reached, objective(A, b, x, lam, ridge), atol=1e-9 * (b @ b))
