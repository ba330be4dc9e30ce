"""Section IV-A of the paper: the problems and parameters that its synthetic experiments share."""

import math
from dataclasses import dataclass
from typing import Literal, Unpack

import numpy as np
from numpy.typing import DTypeLike

import synthetic
from mplasso import Solution, smpl
from mplasso.options import Options
from synthetic import Array

Kind = Literal["Gaussian", "Bernoulli"]

LARGE_LAM = 0.005
SMALL_LAM = 0.00005
OMEGA = 3
EARLY_STOP = 1e-5


@dataclass(frozen=True)
class Problem:
    """b = A·truth + noise, where truth has k atoms, and the ℓ₁ weight to solve it with."""

    A: Array
    b: Array
    truth: Array
    k: int
    lam: float

    @property
    def k_hat(self) -> int:
        """The sparsity that a method is told, if it needs one."""
        return round(1.2 * self.k)

    @property
    def rho(self) -> int:
        """n/(8·ln m): 14 for 1024 × 8192."""
        return round(len(self.b) / (8 * math.log(len(self.truth))))

    def objective(self, x: Array) -> float:
        residual = self.b - self.A @ x
        return float(self.lam * np.abs(x).sum() + residual @ residual / 2)


def dictionary(n: int, m: int, dtype: DTypeLike = np.float64) -> Array:
    """A Gaussian matrix whose entries have variance 1.

    With unit atoms the paper's noise would deny success, at its larger k, even to least squares on
    the true support.
    """
    A = synthetic.dictionary(n, m, dtype)
    A *= math.sqrt(n)
    return A


def pose(A: Array, k: int, share: float, seed: int = 0, kind: Kind = "Gaussian") -> Problem:
    """A problem whose lam is `share·‖Aᵀb‖∞`."""
    b, truth = synthetic.signal(A, k, seed, kind)
    return Problem(A, b, truth, k, share * float(np.abs(A.T @ b).max()))


def pursue(problem: Problem, omega: int, **options: Unpack[Options]) -> Solution:
    """SMPL, or MPL where omega is 1: by default on one thread, with a fixed ρ and early stop."""
    defaults: Options = {"rho": problem.rho, "tol": EARLY_STOP, "threads": 1}
    return smpl(problem.A, problem.b, lam=problem.lam, omega=omega, **(defaults | options))
