"""FISTA and PGH: proximal gradient on the whole of lam·‖x‖₁ + ½‖b − Ax‖²."""

import math
from dataclasses import dataclass

import numpy as np

from baselines.supports import combine
from synthetic import Array


@dataclass(frozen=True)
class Descent:
    """A code, its cost in products, and (full products so far, objective) after each step."""

    coef: Array
    full_products: int
    partial_products: int
    history: list[tuple[int, float]]


class _Stepper:
    """Takes proximal steps with a line search, and keeps the accounts."""

    def __init__(self, A: Array, lam: float) -> None:
        self.A, self.lam = np.asfortranarray(A), lam
        self.curvature = float(A[:, 0] @ A[:, 0]) or 1.0
        self.full = self.partial = 0
        self.history: list[tuple[int, float]] = []

    def correlate(self, residual: Array) -> Array:
        self.full += 1
        correlations: Array = self.A.T @ residual
        return correlations

    def step(
        self, start: Array, residual: Array, correlations: Array, weight: float
    ) -> tuple[Array, Array]:
        """The next code and its residual, under an ℓ₁ weight that may still be above lam."""
        while True:
            ahead = start + correlations / self.curvature
            x = np.sign(ahead) * np.maximum(np.abs(ahead) - weight / self.curvature, 0)
            move = x - start
            change = self._apply(move)
            if not change @ change > self.curvature * (move @ move):
                break
            self.curvature *= 2
        residual = residual - change
        objective = self.lam * np.abs(x).sum() + residual @ residual / 2
        self.history.append((self.full, float(objective)))
        return x, residual

    def finish(self, x: Array) -> Descent:
        return Descent(x, self.full, self.partial, self.history)

    def _apply(self, x: Array) -> Array:
        if np.count_nonzero(x) > len(x) // 2:
            self.full += 1
            product: Array = self.A @ x
            return product
        self.partial += 1
        return combine(self.A, x)


def fista(A: Array, b: Array, lam: float, *, tol: float = 0.01, max_iter: int = 1000) -> Descent:
    """Accelerated proximal gradient, with an ℓ₁ weight that falls by a tenth a step to lam.

    It stops once no entry of the gradient mapping exceeds `tol·lam`.
    """
    stepper, x, residual = _Stepper(A, lam), np.zeros(A.shape[1], A.dtype), b
    y, y_residual, t = x, residual, 1.0
    correlations = stepper.correlate(b)
    weight = float(np.abs(correlations).max())
    for _ in range(max_iter):
        weight = max(0.9 * weight, lam)
        last, last_residual, last_t = x, residual, t
        x, residual = stepper.step(y, y_residual, correlations, weight)
        if weight == lam and stepper.curvature * np.abs(x - y).max() <= tol * lam:
            break
        t = (1 + math.sqrt(1 + 4 * t * t)) / 2
        momentum = (last_t - 1) / t
        y = x + momentum * (x - last)
        y_residual = residual + momentum * (residual - last_residual)
        correlations = stepper.correlate(y_residual)
    return stepper.finish(x)


def pgh(A: Array, b: Array, lam: float, *, tol: float = 0.01, max_iter: int = 1000) -> Descent:
    """Proximal gradient homotopy: solve roughly for ℓ₁ weights that fall by 0.7 a stage to lam.

    It stops once the optimality conditions hold within `tol·lam`, or after `max_iter` steps in all.
    """
    stepper, x, residual = _Stepper(A, lam), np.zeros(A.shape[1], A.dtype), b
    least_curvature = stepper.curvature
    correlations = stepper.correlate(b)
    weight = max(0.7 * float(np.abs(correlations).max()), lam)
    for _ in range(max_iter):
        x, residual = stepper.step(x, residual, correlations, weight)
        stepper.curvature = max(stepper.curvature / 2, least_curvature)
        correlations = stepper.correlate(residual)
        violation = _violation(x, correlations, weight)
        if weight == lam and violation <= tol * lam:
            break
        if violation <= 0.2 * weight:
            weight = max(0.7 * weight, lam)
    return stepper.finish(x)


def _violation(x: Array, correlations: Array, weight: float) -> float:
    """How far Aᵀ(b − Ax) lies from the subdifferential of weight·‖x‖₁."""
    distance = np.abs(correlations - weight * np.sign(x))
    return float((distance - weight * (x == 0)).max())
