"""rule="residual": take the atom that lowers the residual most."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse import csc_array

from mplasso import bmpl, mpl, smpl
from tests.solver.awkward import awkward_problems
from tests.solver.problems import gaussian, residual_twin, single
from tests.solver.test_batches import assert_same


@pytest.mark.parametrize("ridge", [0.0, 0.2])
@pytest.mark.parametrize("source", ["gram", "passes", "sparse"])
def test_it_is_its_definition(source, ridge):
    A, B, _ = gaussian(n=24, m=45, p=3, noise=0.3)
    A = (A + 0.3) * np.linspace(0.1, 10, 45)
    barred = [[], [3, 7], [0]]
    solution = bmpl(
        csc_array(A) if source == "sparse" else A,
        B,
        gram=A.T @ A if source == "gram" else None,
        rule="residual",
        max_atoms=9,
        ridge=ridge,
        exclude=barred,
    )
    X = solution.coef.toarray()
    for x, b, own in zip(X.T, B.T, barred, strict=True):
        assert_allclose(x, residual_twin(A, b, 9, ridge, own), atol=1e-9)
    assert_allclose(solution.residual_norm, np.linalg.norm(B - A @ X, axis=0))
    assert set(solution.stop_reason) == {"max_atoms"}


def test_it_leaves_less_than_the_papers_rule_on_coherent_atoms():
    A, B, _ = gaussian(p=200, noise=0.1)
    A = A + np.roll(A, 1, 1) + np.roll(A, 2, 1)
    ours, papers = (bmpl(A, B, max_atoms=20, rho=1, rule=rule) for rule in ("residual", None))
    assert ours.objective.sum() < 0.95 * papers.objective.sum()


def test_the_stopping_rules():
    A, b, x = single(noise=0)
    exact = smpl(A, b, rule="residual", tol=0)
    assert_allclose(exact.coef, x, atol=1e-12)
    assert (exact.stop_reason, exact.residual_norm < 1e-12) == ("optimal", True)
    A, b, _ = single(noise=0.05)
    early = mpl(A, b, rule="residual", max_residual=1.0)
    assert (early.stop_reason, early.residual_norm <= 1) == ("max_residual", True)
    assert mpl(A, b, rule="residual", max_atoms=early.n_iter - 1).residual_norm > 1
    quiet = mpl(A, b, rule="residual", max_correlation=0.2)
    assert quiet.stop_reason == "max_correlation"
    assert np.abs(A.T @ (b - A @ quiet.coef)).max() <= 0.2
    assert np.count_nonzero(mpl(A, b, rule="residual", tol=0).coef) == len(b)


def test_a_start_is_taken_first():
    A, b, x = single(noise=0)
    start = np.where(np.isin(np.arange(200), np.flatnonzero(x == 0)[:2]), 1.0, 0)
    assert mpl(A, b, rule="residual", start=start, max_atoms=2).coef[start > 0].all()
    assert_allclose(mpl(A, b, rule="residual", start=start).coef, x, atol=1e-9)


def test_the_same_bits_on_any_threads_and_in_any_batch():
    A, B, _ = gaussian(m=250, p=300, noise=0.1, dtype=np.float32)
    B, options = np.tile(B, 50), {"gram": A.T @ A, "rule": "residual", "max_atoms": 30}
    assert_same(whole := bmpl(A, B, threads=1, **options), bmpl(A, B, threads=2, **options))
    assert np.array_equal(bmpl(A, B[:, -1:], **options).coef.data, whole.coef[:, [-1]].data)


@pytest.mark.parametrize(
    "options", [{"lam": 0.1}, {"positive": True}, {"ridge": 1, "debias": True}]
)
def test_what_it_cannot_do_is_refused(options):
    with pytest.raises(ValueError, match="rule='residual' is for least squares"):
        mpl(*single()[:2], rule="residual", **options)


def test_nan_is_located():
    A, B, _ = gaussian(p=3)
    B[5, 2] = np.nan
    with pytest.raises(ValueError, match="signal holds NaN or infinity, at row 5, column 2"):
        bmpl(A, B, gram=A.T @ A, rule="residual")


@given(awkward_problems(), st.integers(1, 50))
def test_the_residual_is_truly_reported_and_never_grows(problem, atoms):
    A, b = problem
    solution = bmpl(A, b[:, None], gram=A.T @ A, rule="residual", max_atoms=atoms, tol=0)
    x = solution.coef.toarray()[:, 0].astype(float)
    reach = b @ b + (x * np.linalg.norm(A, axis=0)) @ (x * np.linalg.norm(A, axis=0))
    rounding, left = 100 * np.finfo(A.dtype).eps * reach, np.sum((b - A @ x) ** 2)
    assert abs(solution.residual_norm[0] ** 2 - left) <= rounding
    assert left <= b @ b + rounding
    assert np.count_nonzero(x) <= min(atoms, np.linalg.matrix_rank(A) + 1)
