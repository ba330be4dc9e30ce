import numpy as np
import pytest
from numpy.testing import assert_allclose

from mplasso import ConvergenceWarning, bmpl, mpl, smpl
from tests.solver.problems import duality_gap, gaussian, lam_max, single

A, b, x = single(n=128, m=400, k=12, noise=0.02)
LAM = 0.002 * lam_max(A, b)


@pytest.mark.parametrize("solver", [mpl, smpl])
@pytest.mark.parametrize("lam", [0.0, LAM])
@pytest.mark.parametrize("master", ["exact", "iterative"])
class TestEachRule:
    def test_max_atoms(self, solver, lam, master):
        solution = solver(A, b, lam=lam, master=master, rho=4, max_atoms=9)
        assert (solution.stop_reason, np.count_nonzero(solution.coef)) == ("max_atoms", 9)

    def test_max_iter_warns_at_the_caller(self, solver, lam, master):
        with pytest.warns(ConvergenceWarning, match="max_iter=2") as caught:
            solution = solver(A, b, lam=lam, master=master, rho=2, max_iter=2)
        assert (solution.stop_reason, solution.n_iter) == ("max_iter", 2)
        assert caught[0].filename == __file__

    def test_max_residual(self, solver, lam, master):
        solution = solver(A, b, lam=lam, master=master, rho=1, max_residual=2.0)
        assert solution.stop_reason == "max_residual"
        assert 1.0 < solution.residual_norm <= 2.0
        assert_allclose(solution.residual_norm, np.linalg.norm(b - A @ solution.coef))

    def test_max_correlation(self, solver, lam, master):
        solution = solver(A, b, lam=lam, master=master, rho=1, max_correlation=0.3)
        assert solution.stop_reason == "max_correlation"
        assert np.abs(A.T @ (b - A @ solution.coef)).max() <= 0.3

    def test_tol(self, solver, lam, master):
        early, late = (solver(A, b, lam=lam, master=master, rho=2, tol=tol) for tol in (1e-3, 1e-6))
        assert early.stop_reason == "tol"
        assert early.n_iter < late.n_iter

    def test_exclude(self, solver, lam, master):
        barred = np.flatnonzero(x)[:4]
        coef = solver(A, b, lam=lam, master=master, rho=3, exclude=barred).coef
        assert not coef[barred].any()
        assert_allclose(
            np.delete(coef, barred),
            solver(np.delete(A, barred, 1), b, lam=lam, master=master, rho=3).coef,
            atol=1e-9,
        )


def test_gap_tol_and_the_gap_of_an_early_stop():
    loose, tight = (mpl(A, b, lam=LAM, rho=2, gap_tol=tol) for tol in (1e-2, 1e-9))
    assert loose.stop_reason == "gap_tol"
    assert tight.duality_gap <= 1e-9 * 0.5 * b @ b < loose.duality_gap <= 1e-2 * 0.5 * b @ b
    capped = mpl(A, b, lam=LAM, max_atoms=5)
    assert_allclose(capped.duality_gap, duality_gap(A, b, capped.coef, LAM))


def test_tol_is_on_by_default_only_where_lam_is_zero():
    assert list(bmpl(A, np.c_[b, b], lam=[0, LAM]).stop_reason) == ["tol", "gap_tol"]


def test_a_signal_within_max_residual_needs_no_atom():
    assert not mpl(A, b, max_residual=100).coef.any()


def test_products_are_counted():
    exact, iterative = (
        mpl(A, b, rho=4, max_atoms=12, master=each) for each in ("exact", "iterative")
    )
    assert exact.full_products == exact.n_iter == 3
    assert 0 < exact.partial_products < iterative.partial_products
    rough = mpl(A, b, rho=4, max_atoms=12, master="iterative", inner_tol=0.5)
    assert rough.partial_products < iterative.partial_products


def test_a_tiny_residual_is_exact_on_a_float32_gram_matrix():
    A, B, _ = gaussian(p=8, noise=1e-5, dtype=np.float32)
    solution = bmpl(A, B, gram=A.T @ A, max_residual=2e-4, tol=0)
    assert set(solution.stop_reason) == {"max_residual"}
    assert_allclose(
        solution.residual_norm, np.linalg.norm(B - A @ solution.coef, axis=0), rtol=0.05
    )
