"""The LASSO rows of `solver_speed.py`. Every entrant must reach the same duality gap.

Each peer runs at the loosest of its own tolerances that gets there, and mplasso at its defaults.
"""

import argparse
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import celer
import numpy as np
import skglm
import spams
from sklearn import linear_model

import harness
import mplasso
import synthetic
from harness import THREADS
from synthetic import Array

GAP = 1e-6


def lasso(options: argparse.Namespace) -> None:
    """One dense problem, at a small λ and a very small one."""
    A, b = _dense(options.quick)
    rows = []
    for share in 0.005, 0.00005:
        lam, slow = share * np.abs(A.T @ b).max(), share < 0.001
        gap = partial(synthetic.relative_gap, A, b, lam=lam)
        entrants = _entrants(A, b, lam, 1e-8 if slow else 3e-7) | {
            # Its tolerance is this very gap, over ‖b‖² and not half of that.
            "scikit-learn": partial(_fit, linear_model.Lasso, A, b, lam, GAP / 2, 10**5),
            "SPAMS": partial(_lars, A, b, lam),
        }
        rows += _race(share, entrants, gap, 1 if slow or options.quick else 7)
    _table(f"{A.shape[0]}×{A.shape[1]}, float64", rows)


def text(options: argparse.Namespace) -> None:
    """One sparse problem, shaped like documents and their words."""
    A, b = synthetic.documents(*((600, 2000) if options.quick else (20_000, 50_000)))
    rows = []
    for share in [0.1] if options.quick else [0.1, 0.03, 0.01]:
        lam = share * np.abs(A.T @ b).max()
        gap = partial(synthetic.relative_gap, A, b, lam=lam)
        rows += _race(share, _entrants(A, b, lam, 1e-8), gap, 1 if options.quick else 3)
    _table(f"{A.shape[0]}×{A.shape[1]}, {A.nnz:,} non-zeros", rows)


def path(options: argparse.Namespace) -> None:
    """100 values of λ down to a share of the largest, on each of those problems."""
    problems = {"dense": (*_dense(options.quick), 0.001)}
    if not options.quick:
        problems["sparse"] = (*synthetic.documents(20_000, 50_000), 0.1)
    for name, (A, b, share) in problems.items():
        lams = np.abs(A.T @ b).max() * np.geomspace(1, share, 100)
        _table(f"100 steps, {name}", _race_along(A, b, lams, share, 1 if options.quick else 3))


def _race_along(A: Any, b: Array, lams: Array, share: float, rounds: int) -> list[list[str]]:
    def gap(X: Array) -> float:
        return max(map(partial(synthetic.relative_gap, A, b), X.T, lams))

    def by_skglm(tol: float) -> Array:
        model = skglm.Lasso(fit_intercept=False, tol=tol, max_iter=500)
        return np.asarray(model.path(A, b, lams / len(b))[1])

    def by_celer(tol: float) -> Array:
        alphas = lams / len(b)
        return np.asarray(celer.celer_path(A, b, "lasso", alphas=alphas, tol=tol, max_iter=500)[1])

    entrants = {
        "mplasso": lambda: mplasso.path(A, b, lams, threads=THREADS).coef.toarray(),
        "skglm": _loosest(by_skglm, gap, 1e-8),
        "celer": _loosest(by_celer, gap, GAP),
    }
    return _race(share, entrants, gap, rounds)


def _dense(quick: bool) -> tuple[Any, Array]:
    n, m, k = (128, 512, 10) if quick else (1024, 8192, 140)
    A = synthetic.dictionary(n, m)
    return A, synthetic.signal(A, k, seed=0)[0]


def _fit(kind: Any, A: Any, b: Array, lam: float, tol: float, max_iter: int = 500) -> Array:
    model = kind(alpha=lam / len(b), fit_intercept=False, tol=tol, max_iter=max_iter)
    return np.asarray(model.fit(A, b).coef_)


def _lars(A: Array, b: Array, lam: float) -> Array:
    return np.asarray(spams.lasso(b[:, None], A, lambda1=lam, numThreads=THREADS).toarray()[:, 0])


def _entrants(A: Any, b: Array, lam: float, skglm_tol: float) -> dict[str, Callable[[], Array]]:
    gap = partial(synthetic.relative_gap, A, b, lam=lam)
    return {
        "mplasso": lambda: mplasso.mpl(A, b, lam=lam, threads=THREADS).coef,
        "skglm": _loosest(partial(_fit, skglm.Lasso, A, b, lam), gap, skglm_tol),
        "celer": _loosest(partial(_fit, celer.Lasso, A, b, lam), gap, GAP),
    }


def _loosest(
    solve: Callable[[float], Array], gap: Callable[[Array], float], tol: float
) -> Callable[[], Array]:
    """Find the loosest tolerance that reaches the gap, in steps of three from a guess."""
    if gap(solve(tol)) <= GAP:
        while tol < 0.01 and gap(solve(3 * tol)) <= GAP:
            tol *= 3
    else:
        while gap(solve(tol := tol / 3)) > GAP and tol > 1e-14:
            pass
    return partial(solve, tol)


def _race(
    share: float,
    entrants: Mapping[str, Callable[[], Array]],
    gap: Callable[[Array], float],
    rounds: int,
) -> list[list[str]]:
    entrants["mplasso"]()  # Compiling is not what is measured.
    timed, rows = harness.race(entrants, rounds), []
    for name, each in timed.items():
        reached, ratio = gap(each.result), each.seconds / timed["mplasso"].seconds
        verdict = f"{reached:.0e}" + ("" if reached <= GAP else " (not reached)")
        rows.append(
            [f"{share:.5f}".rstrip("0"), name, f"{each.seconds:.3f}", f"{ratio:.1f}", verdict]
        )
    return rows


def _table(problem: str, rows: list[list[str]]) -> None:
    harness.table(["λ / ‖Aᵀb‖∞", problem, "seconds", "time / mplasso's", "gap / ½‖b‖²"], rows)
