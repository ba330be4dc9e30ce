import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import decomposition, linear_model
from sklearn.utils.estimator_checks import check_estimator

from mplasso import Lasso, SparseCoder
from tests.solver.problems import gaussian


@pytest.mark.filterwarnings("ignore:Skipping check check_array_api_input")
@pytest.mark.parametrize("estimator", [Lasso(), SparseCoder(), SparseCoder(alpha=0.1)], ids=repr)
def test_scikit_learns_own_checks(estimator):
    results = check_estimator(estimator)
    assert sum(result["status"] == "passed" for result in results) > 40


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("targets", [0, slice(3)])
@pytest.mark.parametrize("weights", [None, np.arange(64) % 4])
def test_lasso_is_scikit_learns(fit_intercept, targets, weights):
    A, B, _ = gaussian(p=3)
    X, y = A + 0.1, B[:, targets] + 2
    ours = Lasso(0.002, fit_intercept=fit_intercept, tol=1e-12).fit(X, y, weights)
    peer = linear_model.Lasso(0.002, fit_intercept=fit_intercept, tol=1e-12, max_iter=10**6).fit(
        X, y, weights
    )
    assert_allclose(ours.coef_, peer.coef_, atol=1e-6)
    assert_allclose(ours.predict(X), peer.predict(X), atol=1e-6)


def test_the_coder_is_scikit_learns():
    A, B, _ = gaussian(p=10)
    peer = decomposition.SparseCoder(A.T, transform_algorithm="lasso_lars", transform_alpha=0.1)
    coder = SparseCoder(A.T, alpha=0.1)
    codes = coder.fit_transform(B.T)
    assert_allclose(codes, peer.transform(B.T), atol=1e-4)
    assert_allclose(coder.inverse_transform(codes), B.T, atol=0.2)
