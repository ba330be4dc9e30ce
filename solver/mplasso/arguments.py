"""Check a caller's arrays, and say what is wrong with them."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array, issparse, sparray, spmatrix

from mplasso.kernels import Array
from mplasso.kernels.state import Lists
from mplasso.products import has_contiguous_rows

MatrixLike: TypeAlias = ArrayLike | sparray | spmatrix
Columns: TypeAlias = Any
"""A dense matrix, or a SciPy one in compressed sparse columns."""


def is_sparse(value: object) -> bool:
    """Whether a value is a SciPy sparse array or matrix."""
    return issparse(value)


def numbers(name: str, value: Any) -> Any:
    """Check that a value holds real numbers, and return it as an array. A sparse one stays sparse."""
    array = value if is_sparse(value) else np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    return array


def dense(name: str, value: Any) -> Array:
    """Check that a value is a dense array of real numbers, and return it."""
    if is_sparse(value):
        raise TypeError(f"{name} must be a dense array; call .toarray() on it")
    array: Array = numbers(name, value)
    return array


def column(name: str, value: ArrayLike) -> Array:
    """Check one signal's vector, and return it as a matrix of one column."""
    vector = numbers(name, value)
    if vector.ndim != 1:
        raise ValueError(
            f"{name} must have one dimension, not the shape {vector.shape}; bmpl takes a batch"
        )
    return np.asarray(vector.toarray() if is_sparse(vector) else vector)[:, None]


def columns(name: str, value: MatrixLike) -> Columns:
    """Check a matrix that has a column for each signal, and return it."""
    matrix = numbers(name, value)
    if matrix.ndim != 2:
        raise ValueError(
            f"{name} must have one signal to a column, not the shape {matrix.shape}; "
            "mpl takes a single signal"
        )
    return csc_array(matrix) if is_sparse(matrix) else matrix


def penalties(name: str, value: ArrayLike) -> Array:
    """Check that values of lam are finite and not negative, and return them as an array."""
    array = dense(name, value)
    if not ((array >= 0) & (array < np.inf)).all():
        raise ValueError(f"{name} must be finite and not negative, not {array}")
    return array


def checked_gram(gram: Array, atoms: Array, p: int, eps: float) -> Array:
    """Check a Gram matrix, and return it with contiguous rows in the precision of the atoms."""
    gram = gram.astype(atoms.dtype, copy=False)
    if not has_contiguous_rows(gram):
        gram = gram.T if has_contiguous_rows(gram.T) else np.ascontiguousarray(gram)
    if len(atoms) <= max(256, p):  # Otherwise a look at all of it would cost more than the solve,
        require_finite("gram", gram)  # and the kernels check those rows that they use.
    last = atoms[-1].astype(np.float64)
    with np.errstate(all="ignore"):
        square = float(last @ last)
    if abs(float(gram[-1, -1]) - square) > eps**0.25 * square + np.finfo(gram.dtype).tiny:
        raise ValueError(
            f"gram is not A.T @ A: it ends in {gram[-1, -1]:g}, "
            f"and the last atom's squared norm is {square:g}"
        )
    return gram


def require_finite(name: str, rows: Any) -> None:
    """Raise if a matrix, given by the `rows` of its transpose, holds NaN or infinity."""
    step = rows.shape[0] if is_sparse(rows) else max(1, 2**22 // rows.shape[1])
    for first in range(0, rows.shape[0], step):
        if is_sparse(rows):
            entries = rows.tocoo()
            places = np.transpose(entries.coords)[~np.isfinite(entries.data)]
        else:
            places = np.argwhere(~np.isfinite(rows[first : first + step]))
        for column, row in places[:1]:
            place = f"row {row}, column {first + column}" if rows.shape[0] > 1 else f"index {row}"
            raise ValueError(f"{name} holds NaN or infinity, at {place}")


def no_lists(p: int) -> Lists:
    """Make an empty list of atoms for each of p signals."""
    return Lists(np.zeros(p + 1, np.int64), np.empty(0, np.int64), np.empty(0))


def exclusions(exclude: Iterable[ArrayLike] | None, m: int, p: int) -> Lists:
    """Check and return the lists of atoms that each signal may not use."""
    if exclude is None:
        return no_lists(p)
    lists = [np.asarray(list(each) if isinstance(each, set) else each) for each in exclude]
    if len(lists) != p or any(each.ndim != 1 for each in lists):
        raise ValueError(f"exclude must hold one list of atoms for each of the {p} signals")
    if any(each.size and each.dtype.kind not in "iu" for each in lists):
        raise TypeError("exclude must hold the indices of atoms, as whole numbers")
    excluded = np.concatenate([np.empty(0, np.int64), *lists], dtype=np.int64, casting="unsafe")
    if len(outside := excluded[(excluded < 0) | (excluded >= m)]):
        raise ValueError(f"exclude names atom {outside[0]}, but A has atoms 0 to {m - 1}")
    return Lists(np.cumsum([0, *map(len, lists)], dtype=np.int64), excluded, np.empty(0))


def starts(start: MatrixLike | None, excluded: Lists, m: int, positive: bool) -> Lists:
    """Check a warm start, and return each signal's usable non-zeros, the largest first."""
    p = len(excluded.bounds) - 1
    if start is None:
        return no_lists(p)
    if (given := columns("start", start)).shape != (m, p):
        raise ValueError(
            f"start must have a number for each of the {m} atoms and {p} signal(s), "
            f"not the shape {given.shape}"
        )
    require_finite("start", given.T)
    matrix = csc_array(given.astype(float))
    matrix.sum_duplicates()
    atoms, values, signals = matrix.indices.astype(np.int64), matrix.data, _owners(matrix.indptr)
    usable = values > 0 if positive else values != 0
    usable &= ~np.isin(signals * m + atoms, _owners(excluded.bounds) * m + excluded.atoms)
    order = np.lexsort((-np.abs(values), signals))
    order = order[usable[order]]
    return Lists(np.searchsorted(signals[order], np.arange(p + 1)), atoms[order], values[order])


def shortened(lists: Lists, most: int) -> Lists:
    """The first `most` atoms of each list."""
    if len(lists.atoms) <= most:
        return lists
    kept = np.arange(len(lists.atoms)) - lists.bounds[_owners(lists.bounds)] < most
    bounds = np.r_[0, np.cumsum(np.diff(lists.bounds).clip(max=most))]
    return Lists(bounds, lists.atoms[kept], lists.values[kept])


def _owners(bounds: Array) -> Array:
    """The list that each element belongs to."""
    return np.arange(len(bounds) - 1).repeat(np.diff(bounds))
