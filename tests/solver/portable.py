"""Check every family of kernels against NumPy, on whatever processor numba compiles for.

It needs only the solver's own dependencies, so that it also runs under an emulator. Arguments name
the checks to run; with none, all are.
"""

import sys

import numpy as np
from numpy.testing import assert_allclose
from scipy.sparse import csc_array

from mplasso import bmpl, mpl
from mplasso.products import correlate
from mplasso.threads import Team
from tests.solver.problems import duality_gap, gaussian, lam_max, residual_twin, twin


def products():
    rng = np.random.default_rng(0)
    for dtype in np.float32, np.float64:
        for p, m, n in (1, 1, 1), (2, 5, 7), (7, 9, 33), (23, 50, 1100):
            X, Y = rng.standard_normal((p, n), dtype), rng.standard_normal((m, n), dtype)
            assert_allclose(whole := correlate(X, Y, Team()), X @ Y.T, atol=1e-3)
            assert np.array_equal(correlate(X[-1:], Y, Team(1)), whole[-1:])


def greedy():
    A, B, _ = gaussian(n=70, m=203, p=5, noise=0.05, dtype=np.float32)
    coef = bmpl(A, B, gram=A.T @ A, rho=3, max_atoms=21).coef.toarray()
    for x, b in zip(coef.T, B.T, strict=True):
        assert_allclose(x, twin(A, b, 3, 21), atol=1e-4)


def residual_rule():
    A, B, _ = gaussian(n=70, m=203, p=5, noise=0.05, dtype=np.float32)
    coef = bmpl(A, B, gram=A.T @ A, rule="residual", max_atoms=12).coef.toarray()
    for x, b in zip(coef.T, B.T, strict=True):
        assert_allclose(x, residual_twin(A, b, 12), atol=1e-4)


def lasso():
    A, B, _ = gaussian(n=70, m=203, noise=0.2)
    lam = 0.01 * lam_max(A, b := B[:, 0])
    for master in "exact", "iterative":
        assert duality_gap(A, b, mpl(A, b, lam=lam, master=master).coef, lam) <= 1e-6 * (b @ b)


def sparse():
    A, B, _ = gaussian(n=600, m=700, noise=0.2)
    lam = 0.2 * lam_max(A := A * (A > 0.05), b := B[:, 0])
    assert duality_gap(A, b, mpl(csc_array(A), b, lam=lam).coef, lam) <= 1e-6 * (b @ b)


if __name__ == "__main__":
    checks = {each.__name__: each for each in (products, greedy, residual_rule, lasso, sparse)}
    for name in sys.argv[1:] or checks:
        checks[name]()
        print(name, "is right", flush=True)
