"""The paper's compressive sensing problems, and how a recovery is judged.

The paper does not say how its Gaussian matrices are scaled. Here every atom has unit norm.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.sparse import csc_matrix

Array = NDArray[Any]

RECOVERED = 1e-3
"""The paper's bound on the RMSE of a successful recovery."""


def dictionary(n: int, m: int, dtype: DTypeLike = np.float64, seed: int = 0) -> Array:
    """A Gaussian (n, m) matrix in Fortran order, made in place so that 16 GiB fit in 24."""
    atoms: Array = np.empty((m, n), dtype)

    def fill(first: int) -> None:
        block = atoms[first : first + 1024]
        np.random.default_rng([seed, 1, first]).standard_normal(dtype=atoms.dtype, out=block)
        block /= np.sqrt(np.einsum("ij,ij->i", block, block))[:, None]

    with ThreadPoolExecutor() as pool:
        list(pool.map(fill, range(0, m, 1024)))
    return atoms.T


def signal(
    A: Array,
    k: int,
    seed: int,
    kind: Literal["Gaussian", "Bernoulli"] = "Gaussian",
    sigma: float | None = None,
) -> tuple[Array, Array]:
    """b and its k-sparse x. The noise is uniform in ±0.01, or Gaussian where `sigma` is given."""
    (n, m), rng = A.shape, np.random.default_rng([seed, 2, k])
    x, support = np.zeros(m, A.dtype), rng.choice(m, k, replace=False)
    x[support] = rng.standard_normal(k) if kind == "Gaussian" else rng.choice([-1, 1], k)
    noise = rng.uniform(-0.01, 0.01, n) if sigma is None else rng.normal(0, sigma, n)
    return (A[:, support] @ x[support] + noise).astype(A.dtype), x


def documents(n: int, m: int) -> tuple[Any, Array]:
    """The tf-idf rows of n documents over m words, of unit norm, and a label of ±1 for each.

    Words follow Zipf's law. Half of a document's are from its topic, so words are correlated.
    """
    rng, topics = np.random.default_rng(0), 50
    rows = np.arange(n).repeat(rng.lognormal(4.4, 0.6, n).astype(int) + 5)
    chances = 1 / (np.arange(m) + 10)
    words, topic = rng.choice(m, len(rows), p=chances / chances.sum()), rng.integers(topics, size=n)
    favourites = np.array([np.argsort(rng.exponential(size=m) / chances) for _ in range(topics)])
    words = np.where(rng.random(len(rows)) < 0.5, favourites[topic[rows], words], words)
    A = csc_matrix((np.ones(len(rows)), (rows, rng.permutation(m)[words])), (n, m))
    counts = np.diff(A.indptr)
    A.data = (1 + np.log(A.data)) * np.log(n / counts.clip(1)).repeat(counts)
    A.data /= np.sqrt(np.bincount(A.indices, A.data**2))[A.indices]
    scores = np.asarray(A @ (rng.standard_normal(m) * (rng.random(m) < 0.1)))
    scores = (scores - scores.mean()) / scores.std() + rng.standard_normal(topics)[topic]
    return A, np.sign(scores + 0.3 * rng.standard_normal(n))


def rmse(found: Array, truth: Array) -> float:
    """The root-mean-square error of a signal; of a batch, its mean over the columns."""
    return float(np.sqrt(np.mean((found - truth) ** 2, axis=0)).mean())


def relative_gap(A: Array, b: Array, x: Array, lam: float) -> float:
    """The LASSO's duality gap at x, as a share of ½‖b‖²."""
    residual = b - A @ x
    dual = residual * lam / max(lam, np.abs(A.T @ residual).max())
    gap = lam * np.abs(x).sum() + 0.5 * residual @ residual - dual @ b + 0.5 * dual @ dual
    return float(gap / (0.5 * b @ b))
