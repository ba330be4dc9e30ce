"""Matching pursuit LASSO (Tan, Tsang and Wang): sparse recovery for one signal or a batch."""

from typing import TYPE_CHECKING, Any

from mplasso.options import Options
from mplasso.solution import BatchSolution, ConvergenceWarning, PathSolution, Solution
from mplasso.solvers import bmpl, mpl, path, smpl

if TYPE_CHECKING:
    from mplasso.estimators import Lasso as Lasso
    from mplasso.estimators import LassoCV as LassoCV
    from mplasso.estimators import SparseCoder as SparseCoder

__all__ = [
    "BatchSolution",
    "ConvergenceWarning",
    "Options",
    "PathSolution",
    "Solution",
    "bmpl",
    "mpl",
    "path",
    "smpl",
]


def __getattr__(name: str) -> Any:
    """Import an estimator on first use, since the estimators need scikit-learn."""
    if name in {"Lasso", "LassoCV", "SparseCoder"}:
        from mplasso import estimators

        return getattr(estimators, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
