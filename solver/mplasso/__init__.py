"""Matching pursuit LASSO (Tan, Tsang and Wang): sparse recovery for one signal or a batch."""

from typing import TYPE_CHECKING, Any

from mplasso.options import Options
from mplasso.solution import BatchSolution, ConvergenceWarning, Solution
from mplasso.solvers import bmpl, mpl, smpl

if TYPE_CHECKING:
    from mplasso.estimators import Lasso as Lasso
    from mplasso.estimators import SparseCoder as SparseCoder

__all__ = ["BatchSolution", "ConvergenceWarning", "Options", "Solution", "bmpl", "mpl", "smpl"]


def __getattr__(name: str) -> Any:
    """`Lasso` and `SparseCoder` need scikit-learn, so they are imported on first use."""
    if name in {"Lasso", "SparseCoder"}:
        from mplasso import estimators

        return getattr(estimators, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
