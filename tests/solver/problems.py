"""Seeded problems, and the mathematics that solutions are held to."""

import numpy as np


def gaussian(n=64, m=200, k=6, p=1, noise=0.01, seed=0, dtype=np.float64):
    """A with unit columns, B = AX + noise, and X."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, m))
    A /= np.linalg.norm(A, axis=0)
    X = np.zeros((m, p))
    for column in X.T:
        column[rng.choice(m, k, replace=False)] = rng.choice([-1, 1], k) * rng.uniform(1, 2, k)
    B = A @ X + noise * rng.standard_normal((n, p))
    return np.asfortranarray(A, dtype), np.asfortranarray(B, dtype), X


def single(**settings):
    A, B, X = gaussian(**settings)
    return A, B[:, 0], X[:, 0]


def lam_max(A, b):
    return float(np.abs(A.T @ b).max())


def objective(A, b, x, lam=0.0, ridge=0.0):
    x = np.asarray(x, float)
    return lam * np.abs(x).sum() + 0.5 * np.sum((b - A @ x) ** 2) + 0.5 * ridge * x @ x


def duality_gap(A, b, x, lam, ridge=0.0):
    A, b, x = (np.asarray(each, float) for each in (A, b, x))
    residual = b - A @ x
    shrink = lam / max(lam, np.abs(A.T @ residual - ridge * x).max())
    dual = shrink * b @ residual - 0.5 * shrink**2 * (residual @ residual + ridge * x @ x)
    return objective(A, b, x, lam, ridge) - dual


def twin(A, b, rho, max_atoms, ridge=0.0, tol=1e-5, omega=1):
    """MPL and SMPL for lam = 0 and unit atoms, in plain NumPy."""

    def fit(atoms):
        x, chosen = np.zeros(A.shape[1]), A[:, atoms]
        x[atoms] = np.linalg.solve(chosen.T @ chosen + ridge * np.eye(len(atoms)), chosen.T @ b)
        return x

    support, x = [], np.zeros(A.shape[1])
    while len(support) < max_atoms:
        g, keep = np.abs(A.T @ (b - A @ x)), min(rho, max_atoms - len(support))
        g[support] = -1
        tried = np.argsort(-g)[: omega * keep]
        support += list(tried[np.argsort(-np.abs(fit([*support, *tried])[tried]))[:keep]])
        before, x = objective(A, b, x, 0, ridge), fit(support)
        if before - objective(A, b, x, 0, ridge) <= tol * rho * (b @ b):
            break
    return x


def residual_twin(A, b, max_atoms, ridge=0.0, barred=()):
    """The residual rule by its definition: try every atom, and keep the one that leaves the least."""

    def fit(atoms):
        x, chosen = np.zeros(A.shape[1]), np.asarray(A[:, atoms], float)
        x[atoms] = np.linalg.solve(chosen.T @ chosen + ridge * np.eye(len(atoms)), chosen.T @ b)
        return x

    support = []
    while len(support) < max_atoms:
        free = set(range(A.shape[1])) - {*support, *barred}
        support.append(min(free, key=lambda j: objective(A, b, fit([*support, j]), 0, ridge)))
    return fit(support)


def assert_optimal(A, b, x, lam, ridge=0.0, positive=False, within=1e-7):
    """The conditions of Karush, Kuhn and Tucker, to a share of ‖Aᵀb‖∞."""
    g, slack = A.T @ (b - A @ x) - ridge * x, within * lam_max(A, b) + 1e-12
    assert not positive or x.min() >= 0
    assert (g if positive else np.abs(g)).max() <= lam + slack
    assert np.abs(g - lam * np.sign(x))[x != 0].max(initial=0) <= slack
