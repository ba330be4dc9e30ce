"""The three solvers. Each minimises lam·‖x‖₁ + ½‖b − Ax‖² + ½·ridge·‖x‖²."""

from collections.abc import Iterable
from typing import Unpack

from numpy.typing import ArrayLike

from mplasso import machine, planning
from mplasso.kernels import Array
from mplasso.options import Options, count, settle
from mplasso.problem import numbers, pose
from mplasso.solution import BatchSolution, Solution, only
from mplasso.threads import Team


def mpl(
    A: ArrayLike,
    b: ArrayLike,
    *,
    lam: float = 0.0,
    exclude: ArrayLike | None = None,
    **options: Unpack[Options],
) -> Solution:
    """Matching pursuit LASSO: add the `rho` most promising atoms, solve on those chosen, repeat.

    With `lam=0` and `rho=1` this is orthogonal matching pursuit.

    A
        (n, m), one atom to a column, of any norm. It sets the precision: float32 stays float32.
        It is not copied, and is read fastest in Fortran order.
    b
        (n,), the signal.
    lam
        The weight of ‖x‖₁.
    exclude
        Indices of atoms that may not be chosen.
    options
        See `Options`.
    """
    return only(
        _solve(A, _column(b), lam, None, 1, None if exclude is None else [exclude], options)
    )


def smpl(
    A: ArrayLike,
    b: ArrayLike,
    *,
    lam: float = 0.0,
    omega: int = 3,
    exclude: ArrayLike | None = None,
    **options: Unpack[Options],
) -> Solution:
    """`mpl` with subspace exploratory matching: try `omega·rho` atoms, and keep the best `rho`.

    It recovers denser signals than `mpl`, in fewer passes over A. `omega=1` is `mpl`.
    """
    barred = None if exclude is None else [exclude]
    return only(_solve(A, _column(b), lam, None, omega, barred, options))


def bmpl(
    A: ArrayLike,
    B: ArrayLike,
    *,
    lam: ArrayLike = 0.0,
    gram: ArrayLike | None = None,
    omega: int = 1,
    exclude: Iterable[ArrayLike] | None = None,
    **options: Unpack[Options],
) -> BatchSolution:
    """`mpl`, or `smpl` where `omega > 1`, for a batch of signals of any size.

    A
        (n, m), as for `mpl`. In Fortran order, or memory-mapped, it is never copied.
    B
        (n, p), one signal to a column.
    lam
        One number, or one for each signal.
    gram
        (m, m), `A.T @ A`. If it is not given, it is computed where that pays and it fits in memory.
        Otherwise the signals share their passes over A.
    exclude
        For each signal, the indices of atoms that may not be chosen.
    options
        See `Options`.
    """
    signals = numbers("B", B)
    if signals.ndim != 2:
        raise ValueError(
            f"B must have shape (n, p), one signal to a column, not {signals.shape}; "
            "mpl takes a single signal"
        )
    return _solve(A, signals, lam, gram, omega, exclude, options)


def _column(b: ArrayLike) -> Array:
    signal = numbers("b", b)
    if signal.ndim != 1:
        raise ValueError(f"b must have shape (n,), not {signal.shape}; bmpl takes a batch")
    return signal[:, None]


def _solve(
    A: ArrayLike,
    B: Array,
    lam: ArrayLike,
    gram: ArrayLike | None,
    omega: int,
    exclude: Iterable[ArrayLike] | None,
    options: Options,
) -> BatchSolution:
    problem = pose(A, B, lam, gram, exclude)
    m, n = problem.atoms.shape
    team = Team(count("threads", options.get("threads"), machine.cores()))
    return planning.solve(problem, settle(options, omega, n, m, problem.eps), team)
