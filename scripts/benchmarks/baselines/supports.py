"""Choosing a support, and fitting a signal on it."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lstsq
from scipy.sparse import csr_array

from synthetic import Array


def largest(values: Array, count: int) -> Array:
    """The indices of the `count` values of largest magnitude, in ascending order of index."""
    return np.sort(np.argpartition(np.abs(values), -count)[-count:])


def fit(A: Array, b: Array, support: Array) -> tuple[Array, Array]:
    """The least-squares code on a support, and its residual."""
    atoms, x = A[:, support], np.zeros(A.shape[1], A.dtype)
    if len(support) < len(b):
        x[support] = cho_solve(cho_factor(atoms.T @ atoms), atoms.T @ b)
    else:
        x[support] = lstsq(atoms, b, lapack_driver="gelsy")[0]
    return x, b - atoms @ x[support]


def debias(A: Array, b: Array, x: Array) -> Array:
    """Refit the support of x by least squares."""
    return fit(A, b, np.flatnonzero(x))[0]


def combine(A: Array, x: Array) -> Array:
    """Ax, reading only the atoms that x uses. In Fortran order they are not copied."""
    product: Array = csr_array(x[None]) @ A.T
    return product.ravel()
