"""The solvers. Each minimises lam·‖x‖₁ + ½‖b − Ax‖² + ½·ridge·‖x‖²."""

from collections.abc import Iterable
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from mplasso import planning
from mplasso.arguments import MatrixLike, column, columns, penalties
from mplasso.options import Options
from mplasso.problem import pose
from mplasso.solution import BatchSolution, PathSolution, Solution, along, only

_PATH_STEPS, _PATH_END = 100, 1e-3


def mpl(
    A: MatrixLike,
    b: ArrayLike,
    *,
    lam: float = 0.0,
    positive: bool = False,
    start: ArrayLike | None = None,
    exclude: ArrayLike | None = None,
    **options: Unpack[Options],
) -> Solution:
    """Matching pursuit LASSO: add the `rho` most promising atoms, solve on those chosen, repeat.

    With `lam=0` and `rho=1` this is orthogonal matching pursuit.

    A
        (n, m), one atom to a column, of any norm. It sets the precision: float32 stays float32.
        A dense one is not copied, and is read fastest in Fortran order. A SciPy sparse one is never
        made dense, and is read fastest as CSC.
    b
        (n,), the signal.
    lam
        The weight of ‖x‖₁.
    positive
        Allow no negative coefficient.
    start
        (m,), a guess at x, such as an earlier solution's `coef`. The first iteration takes its atoms.
    exclude
        Indices of atoms that may not be chosen.
    options
        See `Options`.
    """
    problem = pose(A, column("b", b), lam, None, *_of_one(start, exclude), positive)
    return only(planning.solve(problem, options, 1))


def smpl(
    A: MatrixLike,
    b: ArrayLike,
    *,
    lam: float = 0.0,
    omega: int = 3,
    positive: bool = False,
    start: ArrayLike | None = None,
    exclude: ArrayLike | None = None,
    **options: Unpack[Options],
) -> Solution:
    """`mpl` with subspace exploratory matching: try `omega·rho` atoms, and keep the best `rho`.

    It recovers denser signals than `mpl`, in fewer passes over A. `omega=1` is `mpl`.
    """
    problem = pose(A, column("b", b), lam, None, *_of_one(start, exclude), positive)
    return only(planning.solve(problem, options, omega))


def bmpl(
    A: MatrixLike,
    B: MatrixLike,
    *,
    lam: ArrayLike = 0.0,
    gram: ArrayLike | None = None,
    omega: int = 1,
    positive: bool = False,
    start: MatrixLike | None = None,
    exclude: Iterable[ArrayLike] | None = None,
    **options: Unpack[Options],
) -> BatchSolution:
    """`mpl`, or `smpl` where `omega > 1`, for a batch of signals of any size.

    A
        (n, m), as for `mpl`. In Fortran order, or memory-mapped, it is never copied.
    B
        (n, p), one signal to a column, dense or sparse.
    lam
        One number, or one for each signal.
    gram
        (m, m), `A.T @ A`. If it is not given, it is computed where that pays and it fits in memory.
        Otherwise, and always for a sparse A, the signals share their passes over A.
    start
        (m, p), dense or sparse: a guess for each signal.
    exclude
        For each signal, the indices of atoms that may not be chosen.
    options
        See `Options`.
    """
    problem = pose(A, columns("B", B), lam, gram, start, exclude, positive)
    return planning.solve(problem, options, omega)


def path(
    A: MatrixLike,
    b: ArrayLike,
    lams: ArrayLike | None = None,
    *,
    positive: bool = False,
    exclude: ArrayLike | None = None,
    **options: Unpack[Options],
) -> PathSolution:
    """Solve `mpl` for each of `lams`, from the largest down, each going on from the one before.

    By default they are 100 values, evenly spaced in their logarithm, from the least at which x is
    zero to a thousandth of that. The results are in the order that `lams` was given in.
    """
    problem = pose(A, column("b", b), 0.0, None, *_of_one(None, exclude), positive)
    if lams is None:
        lams = problem.largest_useful_lam() * np.geomspace(1, _PATH_END, _PATH_STEPS)
    given = penalties("lams", lams).astype(float)
    if given.ndim != 1:
        raise ValueError(f"lams must be a sequence of numbers, not of shape {given.shape}")
    negated, places = np.unique(-given, return_inverse=True)
    return along(planning.solve(problem.chained(abs(negated)), options, 1), given, places)


def _of_one(
    start: ArrayLike | None, exclude: ArrayLike | None
) -> tuple[MatrixLike | None, list[ArrayLike] | None]:
    """Turn one signal's start and exclusions into those of a batch."""
    return None if start is None else column("start", start), None if exclude is None else [exclude]
