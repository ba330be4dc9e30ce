import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import decomposition, linear_model
from sklearn.utils.estimator_checks import check_estimator

from mplasso import Lasso, LassoCV, SparseCoder
from tests.solver.problems import gaussian
from tests.solver.test_sparse import counts


@pytest.mark.filterwarnings("ignore:Skipping check check_array_api_input")
@pytest.mark.parametrize(
    "estimator", [Lasso(), LassoCV(alphas=10), SparseCoder(), SparseCoder(alpha=0.1)], ids=repr
)
@pytest.mark.slow
def test_scikit_learns_own_checks(estimator):
    results = check_estimator(estimator)
    assert sum(result["status"] == "passed" for result in results) > 40
    assert estimator.__sklearn_tags__().input_tags.sparse


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("targets", [0, slice(3)])
@pytest.mark.parametrize("weights", [None, np.arange(64) % 4])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_lasso_is_scikit_learns(fit_intercept, targets, weights, form):
    A, B, _ = gaussian(p=3)
    X, y = (A + 0.1) * (A > -0.05), B[:, targets] + 2
    ours = Lasso(0.002, fit_intercept=fit_intercept, tol=1e-12).fit(form(X), y, weights)
    peer = linear_model.Lasso(0.002, fit_intercept=fit_intercept, tol=1e-12, max_iter=10**6).fit(
        X, y, weights
    )
    assert_allclose(ours.coef_, peer.coef_, atol=1e-6)
    assert_allclose(ours.predict(form(X)), peer.predict(X), atol=1e-6)


def test_the_coder_is_scikit_learns():
    A, B, _ = gaussian(p=10)
    peer = decomposition.SparseCoder(A.T, transform_algorithm="lasso_lars", transform_alpha=0.1)
    coder = SparseCoder(A.T, alpha=0.1)
    codes = coder.fit_transform(B.T)
    assert_allclose(codes, peer.transform(B.T), atol=1e-4)
    assert_allclose(coder.inverse_transform(codes), B.T, atol=0.2)


def test_a_large_sparse_lasso_with_an_intercept_and_a_constant_feature():
    X, y = counts(800, 1000, 0.02)
    X, y, weights = sparse.hstack([X, np.full((800, 1), 3.0)]), y + 5, 1.0 + np.arange(800) % 3
    ours = Lasso(1e-3, tol=1e-12, warm_start=True).fit(X, y, weights)
    peer = linear_model.Lasso(1e-3, tol=1e-12, max_iter=10**5).fit(X.toarray(), y, weights)
    assert_allclose(
        np.r_[ours.coef_, ours.intercept_], np.r_[peer.coef_, peer.intercept_], atol=1e-7
    )
    assert ours.n_iter_ > 1 == ours.fit(X, y, weights).n_iter_


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_matrix])
@pytest.mark.parametrize(("positive", "weights"), [(False, None), (True, 1 + np.arange(64) % 4)])
def test_cross_validation_is_scikit_learns(form, positive, weights):
    A, B, _ = gaussian(m=90, noise=0.1)
    X, y, options = A * (A > -0.05), B[:, 0] + 2, {"cv": 4, "positive": positive, "tol": 1e-12}
    ours = LassoCV(alphas=12, eps=0.02, **options).fit(form(X), y, weights)
    peer = linear_model.LassoCV(alphas=ours.alphas_, max_iter=10**6, **options).fit(X, y, weights)
    assert_allclose(ours.mse_path_, peer.mse_path_, rtol=1e-5)
    assert ours.alpha_ == peer.alpha_
    assert_allclose(ours.predict(form(X)), peer.predict(X), atol=1e-6)
    kept = [Lasso(a, positive=positive).fit(X, y, weights).coef_ for a in ours.alphas_[:2]]
    assert [np.abs(each).max() > 1e-9 for each in kept] == [False, True]
