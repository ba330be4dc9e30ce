import numpy as np
import pytest
from scipy.sparse import csr_array

from mplasso import bmpl, mpl
from tests.solver.problems import gaussian

A, B, _ = gaussian(n=20, m=30, p=50)


def spoiled(array, value):
    array = array.copy(order="K")
    array[3, 1] = value
    return array


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("p", [2, 50])
@pytest.mark.parametrize("lam", [0, 0.1])
def test_nan_and_infinity_are_located(value, p, lam):
    for gram in None, A.T @ A:
        with pytest.raises(ValueError, match="A holds NaN or infinity, at row 3, column 1"):
            bmpl(spoiled(A, value), B[:, :p], gram=gram, lam=lam)
        with pytest.raises(ValueError, match="signal holds NaN or infinity, at row 3, column 1"):
            bmpl(A, spoiled(B[:, :p], value), gram=gram, lam=lam)
    with pytest.raises(ValueError, match="gram holds NaN"):
        bmpl(A, B[:, :p], gram=spoiled(A.T @ A, value), lam=lam)


def test_nan_is_found_in_the_rows_used_of_a_large_gram_matrix():
    A, B, X = gaussian(m=600)
    gram = A.T @ A
    gram[np.abs(X).argmax(), 599 - 1] = np.nan
    with pytest.raises(ValueError, match="gram holds NaN"):
        bmpl(A, B, gram=gram)


def test_overflow():
    with pytest.raises(ValueError, match="overflow float32"):
        bmpl(A.astype(np.float32) * 1e30, B)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"A": A[0]}, ValueError, r"A must have shape \(n, m\)"),
        ({"A": A[:, :0]}, ValueError, r"A must have shape \(n, m\)"),
        ({"A": A + 0j}, TypeError, "real numbers"),
        ({"gram": csr_array(A.T @ A)}, TypeError, "dense"),
        ({"B": B.T}, ValueError, "must have length 20, not 50"),
        ({"B": B[:, 0]}, ValueError, "mpl takes a single signal"),
        ({"gram": A @ A.T}, ValueError, r"of shape \(30, 30\)"),
        ({"gram": 4 * A.T @ A}, ValueError, "gram is not A.T @ A"),
        ({"lam": -1}, ValueError, "lam must be finite"),
        ({"lam": np.nan}, ValueError, "lam must be finite"),
        ({"lam": [1, 2]}, ValueError, "one for each signal"),
        ({"rho": 0}, ValueError, "rho must be at least 1"),
        ({"rho": 2.5}, TypeError, "rho must be a whole number"),
        ({"omega": 0}, ValueError, "omega must be at least 1"),
        ({"threads": -1}, ValueError, "threads must be at least 1"),
        ({"ridge": np.inf}, ValueError, "ridge must be finite"),
        ({"tol": "1"}, TypeError, "tol must be a number"),
        ({"master": "cg"}, ValueError, "'exact' or 'iterative'"),
        ({"debias": "no"}, TypeError, "True or False"),
        ({"alpha": 1}, TypeError, "unexpected keyword argument 'alpha'"),
        ({"exclude": [1, 2]}, ValueError, "one list of atoms for each"),
        ({"exclude": [[30]] * 50}, ValueError, "names atom 30"),
        ({"exclude": [[True]] * 50}, TypeError, "whole numbers"),
    ],
)
def test_a_wrong_argument_is_named(changes, error, message):
    with pytest.raises(error, match=message):
        bmpl(**{"A": A, "B": B} | changes)


def test_mpl_points_a_batch_to_bmpl():
    with pytest.raises(ValueError, match="bmpl takes a batch"):
        mpl(A, B)


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_a_coarser_gram_matrix_is_taken(dtype):
    A = np.random.default_rng(0).standard_normal((40, 20)) / 6.1
    assert bmpl(A, A[:, :3], gram=(A.T @ A).astype(dtype)).coef.diagonal() == pytest.approx(
        1, abs=0.01
    )
