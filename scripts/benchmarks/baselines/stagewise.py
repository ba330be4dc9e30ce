"""ROMP, StOMP and SWCGP: pursuits that admit many atoms a stage, and drop none.

`tol` is the paper's early stop, with the number of atoms just admitted in the place of ρ.
"""

import numpy as np
from scipy.special import erfc
from scipy.stats import false_discovery_control

from baselines.supports import combine, fit, largest
from synthetic import Array


def romp(A: Array, b: Array, k: int) -> Array:
    """Regularised OMP, run until it holds 2k atoms.

    Of the k best atoms, a stage admits the strongest group that lies within a factor of 2.
    """
    x, residual, support = np.zeros(A.shape[1], A.dtype), b, np.empty(0, int)
    while len(support) < min(2 * k, *A.shape):
        scores = np.abs(A.T @ residual)
        scores[support] = 0
        best = largest(scores, k)
        sizes = scores[best]
        groups = (sizes <= sizes[:, None]) & (2 * sizes >= sizes[:, None])
        if not sizes.any():
            break
        support = np.union1d(support, best[groups[np.argmax(groups @ sizes**2)]])
        x, residual = fit(A, b, support)
    return x


def stomp(A: Array, b: Array, *, rate: float = 0.5, tol: float = 1e-5, max_iter: int = 30) -> Array:
    """Stagewise OMP: admit the atoms that stand out from noise, at a false discovery `rate`."""
    x, residual, support = np.zeros(A.shape[1], A.dtype), b, np.empty(0, int)
    for _ in range(max_iter):
        energy = residual @ residual
        spread = np.linalg.norm(A[:, 0]) * np.sqrt(energy / len(b))
        p_values = erfc(np.abs(A.T @ residual) / (np.sqrt(2) * spread))
        admitted = np.flatnonzero(false_discovery_control(p_values) <= rate)
        if not 0 < len(admitted) < len(b) - len(support):
            break
        support = np.union1d(support, admitted)
        x, residual = fit(A, b, support)
        if (energy - residual @ residual) / 2 <= tol * len(admitted) * (b @ b):
            break
    return x


def swcgp(
    A: Array, b: Array, *, weakness: float = 0.7, tol: float = 1e-5, max_iter: int = 300
) -> Array:
    """Stagewise weak conjugate gradient pursuit.

    A stage admits the atoms within `weakness` of the best, and takes one conjugate gradient step.
    """
    x, residual, chosen = np.zeros(A.shape[1], A.dtype), b, np.zeros(A.shape[1], bool)
    direction, image = np.zeros_like(x), np.zeros_like(b)
    for _ in range(max_iter):
        correlations = A.T @ residual
        admitted = ~chosen & (np.abs(correlations) >= weakness * np.abs(correlations).max())
        chosen |= admitted
        gradient = correlations * chosen
        gradient_image = combine(A, gradient)
        overlap = (gradient_image @ image) / (image @ image) if image.any() else 0
        direction, image = gradient - overlap * direction, gradient_image - overlap * image
        step = (residual @ image) / (image @ image)
        x, residual = x + step * direction, residual - step * image
        if step**2 * (image @ image) / 2 <= tol * max(admitted.sum(), 1) * (b @ b):
            break
    return x
