"""What a solver returns: the coefficients, and the evidence for them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from mplasso.kernels import Array
from mplasso.kernels.state import Stop

Pieces: TypeAlias = dict[int, tuple[Array, Array]]
"""The atoms and coefficients of runs of signals, under the number of each run's first signal."""

_REASONS = np.array([reason.name.lower() for reason in Stop])


class ConvergenceWarning(UserWarning):
    """A solve reached `max_iter` before any other stopping rule."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The code of one signal.

    coef
        (m,), in the precision of A.
    n_iter
        Master problems solved.
    stop_reason
        "optimal" if no atom can lower the objective at this precision. Otherwise the option whose
        limit was reached: "tol", "gap_tol", "max_atoms", "max_iter", "max_residual" or
        "max_correlation".
    objective, residual_norm
        At `coef`.
    duality_gap
        How far at most the objective lay above its minimum, before any debiasing. Where `lam == 0`
        the only bound at hand is the objective itself, or 0 at the optimum.
    full_products
        Evaluations of Aᵀξ, the first Aᵀb included.
    partial_products
        Products with the selected atoms alone, or with their Gram matrix.
    """

    coef: NDArray[np.floating[Any]]
    n_iter: int
    stop_reason: str
    objective: float
    residual_norm: float
    duality_gap: float
    full_products: int
    partial_products: int


@dataclass(frozen=True, eq=False)
class BatchSolution:
    """The codes of p signals: `coef` is sparse (m, p), and the rest as in `Solution`, each (p,)."""

    coef: "csc_array[np.floating[Any]]"
    n_iter: NDArray[np.int64]
    stop_reason: NDArray[np.str_]
    objective: NDArray[np.float64]
    residual_norm: NDArray[np.float64]
    duality_gap: NDArray[np.float64]
    full_products: NDArray[np.int64]
    partial_products: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class PathSolution(BatchSolution):
    """The codes of one signal at p values of lam: column i of `coef` is for `lams[i]`."""

    lams: NDArray[np.float64]


_EVIDENCE = [field.name for field in fields(Solution) if field.name not in {"coef", "stop_reason"}]


def assemble(
    pieces: Mapping[int, tuple[Array, Array]], progress: Array, m: int, precision: np.dtype[Any]
) -> BatchSolution:
    """Join the pieces that the kernels found into one `BatchSolution`."""
    ordered = [(np.empty(0, np.int64), np.empty(0, precision))]
    ordered += [pieces[first] for first in sorted(pieces)]
    indices, values = zip(*ordered, strict=True)
    # scikit-learn takes no wider indices than 32 bits.
    whole: Any = np.int32 if max(m, sum(map(len, values))) < 2**31 else np.int64
    bounds = np.zeros(len(progress) + 1, whole)
    np.cumsum(progress["atoms"], out=bounds[1:])
    parts = np.concatenate(values, dtype=precision), np.concatenate(indices, dtype=whole), bounds
    coef = csc_array(parts, shape=(m, len(progress)))
    coef.sort_indices()
    return BatchSolution(
        coef=coef,
        stop_reason=_REASONS[progress["stop"]],
        **{name: progress[name].copy() for name in _EVIDENCE},
    )


def along(batch: BatchSolution, lams: Array, places: Array) -> PathSolution:
    """The solution of a path, where the one for `lams[i]` is at `places[i]` in the batch."""
    rest = {name: getattr(batch, name)[places] for name in [*_EVIDENCE, "stop_reason"]}
    return PathSolution(coef=batch.coef[:, places], lams=lams, **rest)


def only(batch: BatchSolution) -> Solution:
    """Convert the solution of a batch of one signal to a `Solution`."""
    return Solution(
        coef=batch.coef.toarray()[:, 0],
        stop_reason=str(batch.stop_reason[0]),
        **{name: getattr(batch, name)[0].item() for name in _EVIDENCE},
    )
