"""SP, AIHT and OMPR: pursuits that hold exactly k atoms, and exchange them for better ones."""

import numpy as np
from scipy.linalg import qr, qr_delete, qr_insert, solve_triangular

from baselines.supports import combine, fit, largest
from synthetic import Array


def sp(A: Array, b: Array, k: int, *, max_iter: int = 100) -> Array:
    """Subspace pursuit: add k atoms, fit, keep the best k, until the residual stops falling."""
    support = largest(A.T @ b, k)
    x, residual = fit(A, b, support)
    for _ in range(max_iter - 1):
        wide, _residual = fit(A, b, np.union1d(support, largest(A.T @ residual, k)))
        support = largest(wide, k)
        new, new_residual = fit(A, b, support)
        if new_residual @ new_residual >= residual @ residual:
            break
        x, residual = new, new_residual
    return x


def aiht(A: Array, b: Array, k: int, *, tol: float = 1e-8, max_iter: int = 300) -> Array:
    """Accelerated iterative hard thresholding: a normalised step, then conjugate gradient.

    It stops once an iteration lowers ‖b − Ax‖² by no more than `tol·‖b‖²`.
    """
    x, residual = np.zeros(A.shape[1], A.dtype), b
    for _ in range(max_iter):
        energy = residual @ residual
        x = _threshold_step(A, x, A.T @ residual, k)
        support = np.flatnonzero(x)
        x[support], residual = _conjugate_gradient(A[:, support], b, x[support], steps=3)
        if energy - residual @ residual <= tol * (b @ b):
            break
    return x


def ompr(A: Array, b: Array, k: int, *, eta: float | None = 0.7, max_iter: int = 1000) -> Array:
    """OMP with replacement: the best atom outside ousts the weakest, if a step of `eta` outdoes it.

    `eta` is relative to atoms of unit norm. With `eta=None` this is OMPRA, whose step is the one
    that conjugate gradient would settle on: the newcomer's least-squares coefficient.
    """
    support = largest(A.T @ b, k)
    Q, R = qr(A[:, support], mode="economic")
    visited: set[frozenset[int]] = set()
    for _ in range(max_iter):
        if (held := frozenset(support.tolist())) in visited:  # A long step can cycle.
            break
        visited.add(held)
        projection = Q.T @ b
        weights = np.abs(solve_triangular(R, projection, check_finite=False))
        scores = np.abs(A.T @ (b - Q @ projection))
        scores[support] = 0
        best, weakest = int(scores.argmax()), int(weights.argmin())
        atom = A[:, best].copy()
        step = 1 / (atom @ (atom - Q @ (Q.T @ atom))) if eta is None else eta / (atom @ atom)
        if step * scores[best] <= weights[weakest]:
            break
        Q, R = qr_delete(Q, R, weakest, which="col", overwrite_qr=True, check_finite=False)
        Q, R = qr_insert(Q, R, atom, k - 1, which="col", check_finite=False)
        support = np.append(np.delete(support, weakest), best)
    return fit(A, b, support)[0]


def _threshold_step(A: Array, x: Array, gradient: Array, k: int) -> Array:
    """Step and keep k atoms, halving the step until the residual is sure to fall."""
    support = np.flatnonzero(x) if x.any() else largest(gradient, k)
    image = A[:, support] @ gradient[support]
    step = (gradient[support] @ gradient[support]) / (image @ image)
    while True:
        ahead, new = x + step * gradient, np.zeros_like(x)
        kept = largest(ahead, k)
        new[kept] = ahead[kept]
        if np.array_equal(kept, support):
            return new
        move = new - x
        image = combine(A, move)
        if step * (image @ image) <= move @ move:
            return new
        step /= 2


def _conjugate_gradient(atoms: Array, b: Array, x: Array, steps: int) -> tuple[Array, Array]:
    residual = b - atoms @ x
    direction = gradient = atoms.T @ residual
    for _ in range(steps):
        energy, image = gradient @ gradient, atoms @ direction
        step = energy / (image @ image)
        x, residual = x + step * direction, residual - step * image
        gradient = atoms.T @ residual
        direction = gradient + (gradient @ gradient) / energy * direction
    return x, residual
