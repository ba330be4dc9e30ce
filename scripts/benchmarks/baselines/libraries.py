"""The rivals that a library provides, each at its own default tolerance."""

import celer
import numpy as np
import skglm
from sklearn.linear_model import orthogonal_mp

from synthetic import Array


def omp(A: Array, b: Array, k: int) -> Array:
    """scikit-learn's orthogonal matching pursuit, for k atoms."""
    return np.asarray(orthogonal_mp(A, b, n_nonzero_coefs=k))


def skglm_lasso(A: Array, b: Array, lam: float) -> Array:
    """Coordinate descent on working sets, in the place of Shotgun."""
    return np.asarray(skglm.Lasso(alpha=lam / len(b), fit_intercept=False).fit(A, b).coef_)


def celer_lasso(A: Array, b: Array, lam: float) -> Array:
    """Coordinate descent with safe screening, in the place of S-L1."""
    return np.asarray(celer.Lasso(alpha=lam / len(b), fit_intercept=False).fit(A, b).coef_)
