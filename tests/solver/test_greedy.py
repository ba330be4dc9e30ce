"""lam == 0."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import orthogonal_mp

from mplasso import bmpl, mpl, smpl
from tests.solver.problems import gaussian, objective, single, twin

both_ways = pytest.mark.parametrize("with_gram", [False, True], ids=["passes", "gram"])
both_precisions = pytest.mark.parametrize("dtype", [np.float32, np.float64])


def solve_one(A, b, with_gram, **options):
    batch = bmpl(A, b[:, None], gram=A.T @ A if with_gram else None, **options)
    return batch.coef.toarray()[:, 0], batch


@both_ways
@pytest.mark.parametrize(("rho", "omega"), [(1, 1), (3, 1), (10, 1), (16, 1), (21, 1), (4, 3)])
@pytest.mark.parametrize("ridge", [0.0, 0.003])
@pytest.mark.slow
def test_equals_its_numpy_twin(with_gram, rho, omega, ridge):
    A, b, _ = single(n=150, m=333, k=25, noise=0.05)
    x, _ = solve_one(A, b, with_gram, rho=rho, omega=omega, max_atoms=70, ridge=ridge)
    assert_allclose(x, twin(A, b, rho, 70, ridge, omega=omega), atol=1e-9)


@both_precisions
def test_one_atom_at_a_time_is_omp(dtype):
    A, B, _ = gaussian(p=40, noise=0.1, dtype=dtype)
    solution = bmpl(A, B, rho=1, max_atoms=12, tol=0)
    assert solution.coef.dtype == dtype
    assert_allclose(solution.coef.toarray(), orthogonal_mp(A, B, n_nonzero_coefs=12), atol=1e-4)
    assert set(solution.stop_reason) == {"max_atoms"}


@pytest.mark.parametrize("solver", [mpl, smpl])
@pytest.mark.parametrize("master", ["exact", "iterative"])
@both_precisions
def test_recovers_a_sparse_signal(solver, master, dtype):
    A, b, x = single(n=256, m=2048, k=30, noise=0, dtype=dtype)
    solution = solver(A, b, master=master, tol=0)
    assert_allclose(solution.coef, x, atol=1e-4)
    assert solution.stop_reason == "optimal"
    assert np.count_nonzero(solution.coef) < (100 if master == "exact" else 256)


def test_exploring_recovers_what_plain_matching_does_not():
    problems = [single(n=128, m=1024, k=26, noise=0, seed=seed) for seed in range(30)]
    plain, exploring = (
        sum(np.allclose(solver(A, b, rho=8).coef, x, atol=1e-3) for A, b, x in problems)
        for solver in (mpl, smpl)
    )
    assert exploring > plain


def test_omega_of_one_is_mpl():
    A, b, _ = single()
    assert np.array_equal(smpl(A, b, omega=1).coef, mpl(A, b).coef)


@both_ways
@both_precisions
def test_the_papers_duplicate_atoms(with_gram, dtype):
    A, _, _ = gaussian(n=1024, m=2048, dtype=dtype)
    A[:, 40:80] = A[:, :40]
    b = A[:, :40].sum(axis=1)
    x, batch = solve_one(A, b, with_gram, rho=14)
    assert np.sum((b - A @ x) ** 2) < 1e-4
    assert_allclose(x[:40] + x[40:80], 1, atol=1e-3)
    assert batch.n_iter[0] <= 9


@both_ways
@pytest.mark.parametrize("spread", [1e-1, 1e-2, 1e-3, 1e-5])
def test_coherent_atoms_in_float32(with_gram, spread):
    A, b, _ = single(n=50, m=120, dtype=np.float32)
    A = A[:, :1] + np.float32(spread) * A
    x, batch = solve_one(A, b, with_gram, rho=5, tol=0)
    assert (
        objective(A, b, x)
        <= objective(A, b, solve_one(A, b, with_gram, rho=1, max_atoms=1)[0]) * 1.0001
    )
    assert_allclose(batch.residual_norm[0], np.linalg.norm(b - A @ x.astype(float)), atol=0.01)


@both_ways
def test_badly_scaled_columns_do_not_change_the_fit(with_gram):
    A, b, _ = single()
    scales = 10.0 ** np.random.default_rng(1).uniform(-5, 5, A.shape[1])
    scaled, _ = solve_one(A * scales, b, with_gram, rho=2, omega=2)
    assert_allclose(scaled * scales, solve_one(A, b, with_gram, rho=2, omega=2)[0], atol=1e-9)


@both_ways
@pytest.mark.parametrize("ridge", [0.0, 0.1])
def test_a_zero_atom_is_never_chosen(with_gram, ridge):
    A, b, _ = single(n=20, m=8, k=3)
    A[:, 2] = 0
    x, _ = solve_one(A, b, with_gram, rho=8, ridge=ridge)
    assert list(np.flatnonzero(x)) == [0, 1, 3, 4, 5, 6, 7]


@both_ways
def test_a_zero_signal_has_a_zero_code(with_gram):
    A, b, _ = single()
    x, batch = solve_one(A, 0 * b, with_gram)
    assert not x.any()
    assert (batch.n_iter[0], batch.stop_reason[0], batch.residual_norm[0]) == (0, "optimal", 0)


@both_ways
@both_precisions
def test_more_atoms_than_dimensions(with_gram, dtype):
    A, b, _ = single(n=10, m=90, noise=1, dtype=dtype)
    x, batch = solve_one(A, b, with_gram, rho=7, tol=0)
    assert np.count_nonzero(x) == 10
    assert_allclose(A @ x, b, atol=1e-3)
    assert batch.residual_norm[0] < 1e-3


@both_ways
def test_with_every_atom_it_is_ridge_regression(with_gram):
    A, b, _ = single(n=30, m=400)
    x, batch = solve_one(A, b, with_gram, ridge=0.5, tol=0)
    assert_allclose(x, np.linalg.solve(A.T @ A + 0.5 * np.eye(400), A.T @ b), atol=1e-9)
    assert_allclose(batch.objective[0], objective(A, b, x, 0, 0.5))
