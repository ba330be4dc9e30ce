"""A caller's arrays, checked and viewed as the kernels see them. Nothing large is copied here."""

import mmap
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from mplasso.kernels import Array
from mplasso.kernels.workspace import PROGRESS
from mplasso.products import has_contiguous_rows, transposed


@dataclass(frozen=True)
class Problem:
    """What is to be solved. `atoms` is Aᵀ (m, n) and `signals` is Bᵀ (p, n)."""

    atoms: Array
    signals: Array
    gram: Array | None
    eps: float
    progress: Array
    excluded: Array
    bounds: Array

    @cached_property
    def factor_dtype(self) -> np.dtype[Any]:
        """A LASSO's support may come close to dependent, which float32 cannot factorise."""
        return np.dtype(np.float64) if self.progress["lam"].any() else self.atoms.dtype

    def rows(self, first: int, last: int) -> Array:
        """Some signals, contiguous and in the dictionary's precision."""
        block = self.signals[first:last]
        with np.errstate(over="ignore"):  # The kernels report what is not finite.
            block = block if has_contiguous_rows(block) else transposed(block.T)
            return block.astype(self.atoms.dtype, copy=False)

    def weights(self, squares: Array, ridge: float) -> Array:
        """1/√(‖a‖² + ridge) for each atom, from its ‖a‖²; 0 for a zero atom."""
        if not np.isfinite(squares).all():
            self.explain_non_finite()
        used = squares >= np.finfo(squares.dtype).tiny
        weights: Array = np.where(used, squares + ridge, np.inf) ** -0.5
        return weights

    def explain_non_finite(self) -> NoReturn:
        """Say where the NaN or infinity that a kernel has met came from."""
        for name, rows in ("A", self.atoms), ("the signal", self.signals), ("gram", self.gram):
            if rows is not None:
                _require_finite(name, rows)
        raise ValueError(
            "the numbers are too large: their products overflow "
            f"{self.atoms.dtype}; scale them down"
        )


def pose(
    A: ArrayLike,
    B: Array,
    lam: ArrayLike,
    gram: ArrayLike | None,
    exclude: Iterable[ArrayLike] | None,
) -> Problem:
    """Check a problem whose signals are the columns of B."""
    dictionary = numbers("A", A)
    if dictionary.ndim != 2 or 0 in dictionary.shape:
        raise ValueError(f"A must have shape (n, m), one atom to a column, not {dictionary.shape}")
    single = dictionary.dtype.kind == "f" and dictionary.dtype.itemsize <= 4
    atoms = dictionary.astype(np.float32 if single else np.float64, copy=False).T
    (m, n), p = atoms.shape, B.shape[1]
    if len(B) != n:
        raise ValueError(f"A has {n} rows, so a signal must have length {n}, not {len(B)}")

    progress = np.zeros(p, PROGRESS)
    penalties = numbers("lam", lam)
    if penalties.shape not in {(), (p,)}:
        raise ValueError(f"lam must be one number, or one for each signal, not {penalties.shape}")
    if not ((penalties >= 0) & (penalties < np.inf)).all():
        raise ValueError(f"lam must be finite and not negative, not {penalties}")
    progress["lam"] = penalties

    eps, products = float(np.spacing(np.ones((), atoms.dtype))), None
    if gram is not None:
        given = numbers("gram", gram)
        if given.dtype.kind == "f":  # It may be coarser than A.
            eps = max(eps, float(np.spacing(np.ones((), given.dtype))))
        products = _checked_gram(given, atoms, p, eps)
    return Problem(atoms, B.T, products, eps, progress, *_exclusions(exclude, m, p))


def numbers(name: str, value: ArrayLike) -> Array:
    """An array of real numbers."""
    if scipy.sparse.issparse(value):
        raise TypeError(f"{name} must be a dense array; call .toarray() on it")
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    return array


def is_mapped(array: Any) -> bool:
    """Whether an array is a view of a memory-mapped file."""
    while array is not None and not isinstance(array, mmap.mmap):
        array = array.obj if isinstance(array, memoryview) else getattr(array, "base", None)
    return array is not None


def _checked_gram(gram: Array, atoms: Array, p: int, eps: float) -> Array:
    m = len(atoms)
    if gram.shape != (m, m):
        raise ValueError(f"gram must be A.T @ A, of shape {(m, m)}, not {gram.shape}")
    gram = gram.astype(atoms.dtype, copy=False)
    if not has_contiguous_rows(gram):
        gram = gram.T if has_contiguous_rows(gram.T) else np.ascontiguousarray(gram)
    if m <= max(256, p):  # Otherwise a look at all of it would cost more than the solve, and
        _require_finite("gram", gram)  # the kernels check those rows that they use.
    last = atoms[-1].astype(np.float64)
    with np.errstate(all="ignore"):
        square = float(last @ last)
    if abs(float(gram[-1, -1]) - square) > eps**0.25 * square + np.finfo(gram.dtype).tiny:
        raise ValueError(
            f"gram is not A.T @ A: it ends in {gram[-1, -1]:g}, "
            f"and the last atom's squared norm is {square:g}"
        )
    return gram


def _require_finite(name: str, rows: Array) -> None:
    step = max(1, 2**22 // rows.shape[1])
    for first in range(0, len(rows), step):
        finite = np.isfinite(rows[first : first + step])
        if not finite.all():
            column, row = np.argwhere(~finite)[0]
            place = f"row {row}, column {first + column}" if len(rows) > 1 else f"index {row}"
            raise ValueError(f"{name} holds NaN or infinity, at {place}")


def _exclusions(exclude: Iterable[ArrayLike] | None, m: int, p: int) -> tuple[Array, Array]:
    if exclude is None:
        return np.empty(0, np.int64), np.zeros(p + 1, np.int64)
    lists = [np.asarray(list(each) if isinstance(each, set) else each) for each in exclude]
    if len(lists) != p or any(each.ndim != 1 for each in lists):
        raise ValueError(f"exclude must hold one list of atoms for each of the {p} signals")
    if any(each.size and each.dtype.kind not in "iu" for each in lists):
        raise TypeError("exclude must hold the indices of atoms, as whole numbers")
    excluded = np.concatenate([np.empty(0, np.int64), *lists], dtype=np.int64, casting="unsafe")
    if len(outside := excluded[(excluded < 0) | (excluded >= m)]):
        raise ValueError(f"exclude names atom {outside[0]}, but A has atoms 0 to {m - 1}")
    return excluded, np.cumsum([0, *map(len, lists)], dtype=np.int64)
