"""What a solver returns: the coefficients, and the evidence for them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from mplasso.kernels import Array
from mplasso.kernels.workspace import Stop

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


_EVIDENCE = [field.name for field in fields(Solution) if field.name not in {"coef", "stop_reason"}]


def assemble(
    pieces: Mapping[int, tuple[Array, Array]], progress: Array, atoms: Array
) -> BatchSolution:
    """Put together what the kernels found."""
    ordered = [(np.empty(0, np.int64), np.empty(0, atoms.dtype))]
    ordered += [pieces[first] for first in sorted(pieces)]
    indices, values = map(np.concatenate, zip(*ordered, strict=True))
    bounds = np.zeros(len(progress) + 1, np.int64)
    np.cumsum(progress["atoms"], out=bounds[1:])
    if max(len(atoms), len(values)) < 2**31:  # scikit-learn takes no wider indices.
        indices, bounds = indices.astype(np.int32), bounds.astype(np.int32)
    return BatchSolution(
        coef=csc_array((values, indices, bounds), shape=(len(atoms), len(progress))),
        stop_reason=_REASONS[progress["stop"]],
        **{name: progress[name].copy() for name in _EVIDENCE},
    )


def only(batch: BatchSolution) -> Solution:
    """The solution of a batch of one."""
    return Solution(
        coef=batch.coef.toarray()[:, 0],
        stop_reason=str(batch.stop_reason[0]),
        **{name: getattr(batch, name)[0].item() for name in _EVIDENCE},
    )
