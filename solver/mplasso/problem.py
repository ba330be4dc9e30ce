"""A caller's problem, checked and viewed as the kernels see it. Nothing large is copied here."""

import mmap
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from mplasso import arguments
from mplasso.arguments import Columns, MatrixLike, is_sparse, require_finite
from mplasso.kernels import Array
from mplasso.kernels.state import PROGRESS, Batch, Lists
from mplasso.products import correlate, has_contiguous_rows, transposed
from mplasso.sparse_atoms import SparseAtoms
from mplasso.threads import Team


@dataclass(frozen=True)
class Problem:
    """A checked problem. `atoms` is Aᵀ (m, n) and `signals` is Bᵀ (p, n); either may be sparse."""

    atoms: Array | SparseAtoms
    signals: Any
    gram: Array | None
    precision: np.dtype[Any]  # of the solution
    eps: float
    progress: Array
    excluded: Lists
    start: Lists
    positive: bool = False
    is_chained: bool = False

    def batch(self, first: int, last: int) -> Batch:
        """Return the progress, exclusions and warm starts of signals `first` to `last`."""
        excluded, start = self.excluded, self.start
        return Batch(
            self.progress[first:last],
            Lists(excluded.bounds[first:], excluded.atoms, excluded.values),
            Lists(start.bounds[first:], start.atoms, start.values),
        )

    def rows(self, first: int, last: int) -> Array:
        """Return signals `first` to `last` as contiguous rows, in the precision of the atoms."""
        block = self.signals[first:last]
        with np.errstate(over="ignore"):  # The kernels report what is not finite.
            if not isinstance(block, np.ndarray):
                block = block.toarray()
            block = block if has_contiguous_rows(block) else transposed(block.T)
            rows: Array = block.astype(self.atoms.dtype, copy=False)
            return rows

    def correlate(self, rows: Array, team: Team, out: Array, squares: Array | None = None) -> None:
        """Make one pass over the atoms. See `products.correlate`."""
        if isinstance(self.atoms, SparseAtoms):
            self.atoms.correlate(rows, team, out, squares)
        else:
            correlate(rows, self.atoms, team, out, squares)

    def weights(self, squares: Array, ridge: float) -> Array:
        """1/√(‖a‖² + ridge) for each atom, from its ‖a‖²; 0 for a zero atom."""
        if not np.isfinite(squares).all():
            self.explain_non_finite()
        used = squares >= np.finfo(squares.dtype).tiny
        weights: Array = np.where(used, squares + ridge, np.inf) ** -0.5
        return weights

    def largest_useful_lam(self) -> float:
        """The least lam at which the first signal's solution is zero."""
        g = np.empty((1, len(self.atoms)), self.atoms.dtype)
        self.correlate(self.rows(0, 1).copy(), Team(1), g)
        if not np.isfinite(g).all():
            self.explain_non_finite()
        g[0, self.excluded.atoms] = 0
        return max(float((g if self.positive else np.abs(g)).max()), 0.0)

    def chained(self, lams: Array) -> "Problem":
        """Repeat this one-signal problem for each of these falling values of lam, as a path."""
        progress, excluded = np.zeros(p := len(lams), PROGRESS), self.excluded.atoms
        progress["lam"] = lams
        return replace(
            self,
            signals=np.broadcast_to(self.rows(0, 1), (p, self.signals.shape[1])),
            progress=progress,
            excluded=Lists(np.arange(p + 1) * len(excluded), np.tile(excluded, p), np.empty(0)),
            start=arguments.no_lists(p),
            is_chained=True,
        )

    def explain_non_finite(self) -> NoReturn:
        """Raise an error that says where the NaN or infinity that a kernel has met came from."""
        atoms = self.atoms.matrix.T if isinstance(self.atoms, SparseAtoms) else self.atoms
        signals = self.signals[:1] if self.is_chained else self.signals
        for name, rows in ("A", atoms), ("the signal", signals), ("gram", self.gram):
            if rows is not None:
                require_finite(name, rows)
        raise ValueError(
            "the numbers are too large: their products overflow "
            f"{self.atoms.dtype}; scale them down"
        )


def pose(
    A: MatrixLike | SparseAtoms,
    B: Columns,
    lam: ArrayLike,
    gram: ArrayLike | None,
    start: MatrixLike | None,
    exclude: Iterable[ArrayLike] | None,
    positive: bool,
) -> Problem:
    """Check a problem whose signals are the columns of B."""
    atoms, precision = _atoms(A)
    (m, n), p = atoms.shape, B.shape[1]
    if B.shape[0] != n:
        raise ValueError(f"A has {n} rows, so a signal must have length {n}, not {B.shape[0]}")
    if not isinstance(positive, bool | np.bool_):
        raise TypeError(f"positive must be True or False, not {positive!r}")

    progress = np.zeros(p, PROGRESS)
    if (lams := arguments.penalties("lam", lam)).shape not in {(), (p,)}:
        raise ValueError(f"lam must be one number, or one for each signal, not {lams.shape}")
    progress["lam"] = lams

    eps, products = float(np.finfo(precision).eps), None
    if gram is not None and np.shape(gram) != (m, m):
        raise ValueError(f"gram must be A.T @ A, of shape {(m, m)}, not {np.shape(gram)}")
    if gram is not None and not isinstance(atoms, SparseAtoms):
        given = arguments.dense("gram", gram)
        if given.dtype.kind == "f":  # It may be coarser than A.
            eps = max(eps, float(np.spacing(np.ones((), given.dtype))))
        products = arguments.checked_gram(given, atoms, p, eps)
    excluded = arguments.exclusions(exclude, m, p)
    guesses = arguments.starts(start, excluded, m, positive)
    return Problem(
        atoms, B.T, products, precision, eps, progress, excluded, guesses, bool(positive)
    )


def _atoms(A: MatrixLike | SparseAtoms) -> tuple[Array | SparseAtoms, np.dtype[Any]]:
    if isinstance(A, SparseAtoms):
        return A, _precision(A.given)
    dictionary = arguments.numbers("A", A)
    if dictionary.ndim != 2 or 0 in dictionary.shape:
        raise ValueError(f"A must have shape (n, m), one atom to a column, not {dictionary.shape}")
    precision = _precision(dictionary.dtype)
    if is_sparse(dictionary):
        return SparseAtoms(dictionary), precision
    return dictionary.astype(precision, copy=False).T, precision


def _precision(given: np.dtype[Any]) -> np.dtype[Any]:
    return np.dtype(np.float32 if given.kind == "f" and given.itemsize <= 4 else np.float64)


def is_mapped(array: Any) -> bool:
    """Whether an array is a view of a memory-mapped file."""
    while array is not None and not isinstance(array, mmap.mmap):
        array = array.obj if isinstance(array, memoryview) else getattr(array, "base", None)
    return array is not None
