"""The solver beside its peers, on equal threads and precision, with every answer checked.

faces    Yale B, half split, 42x48: bmpl and SPAMS's batch OMP
lasso    1024 x 8192 to a gap of 1e-6: mpl, skglm, celer, scikit-learn and SPAMS
batch    the paper's section V-A, 4096 x 16384 with 200 signals: bmpl and SPAMS's batch OMP
million  4096 x 2^20 (16 GiB): smpl and one pass over the dictionary
"""

import argparse
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import celer
import numpy as np
import skglm
import spams
from sklearn import linear_model
from threadpoolctl import threadpool_limits

import face_sets
import harness
import synthetic
from mplasso import bmpl, mpl, smpl
from sparseface.evaluation.faces import split
from synthetic import Array

THREADS = 2
GAP = 1e-6


def omp(A: Array, B: Array, atoms: int) -> Any:
    """Without these two zeros, SPAMS sometimes returns nearly nothing, quickly."""
    return spams.omp(B, A, L=atoms, eps=0.0, lambda1=0.0, numThreads=THREADS)


def faces(options: argparse.Namespace) -> None:
    """Both times include the Gram matrix."""
    yale = face_sets.load(options.yale)
    vectors, seconds, accuracies = face_sets.pixels(yale, 42, 48), [], []

    def one_split(enrolled: Array, probes: Array) -> None:
        A, B = vectors[enrolled].T, vectors[probes].T
        ours = partial(bmpl, A, rho=10, max_atoms=600, ridge=0.003, threads=THREADS)
        ours(B[:, :100])
        entrants = {
            "bmpl": lambda: ours(B).coef,
            "spams": lambda: omp(A, B, 200),
            "products": lambda: (A.T @ A, A.T @ B),
        }
        timed = harness.race(entrants, 1 if options.quick else 3)
        seconds.append([each.seconds for each in timed.values()])
        named = [
            face_sets.classify(A, yale.owners[enrolled], B, timed[name].result)
            for name in ("bmpl", "spams")
        ]
        accuracies.append([np.mean(each == yale.owners[probes]) for each in named])

    for seed in range(1 if options.quick else 10):
        one_split(*split(yale.owners, seed))
    times, accuracy = np.median(seconds, axis=0), np.mean(accuracies, axis=0)
    harness.table(
        ["Yale B, half split", "seconds", "time / bmpl's", f"accuracy over {len(seconds)} splits"],
        [
            [name, f"{time:.3f}", f"{time / times[0]:.2f}", right]
            for name, time, right in zip(
                ["bmpl", "spams.omp, 200 atoms", "AᵀA and AᵀB alone, NumPy"],
                times,
                [*(f"{each:.2%}" for each in accuracy), ""],
                strict=True,
            )
        ],
    )


def lasso(options: argparse.Namespace) -> None:
    """Each peer runs at the loosest of its own tolerances that reaches the gap; mpl at its defaults."""
    n, m, k = (128, 512, 10) if options.quick else (1024, 8192, 140)
    A = synthetic.dictionary(n, m)
    b, _ = synthetic.signal(A, k, seed=0)

    def fit(kind: Any, lam: float, tol: float, **limits: int) -> Array:
        return np.asarray(
            kind(alpha=lam / n, fit_intercept=False, tol=tol, **limits).fit(A, b).coef_
        )

    def lars(lam: float) -> Array:
        return np.asarray(
            spams.lasso(b[:, None], A, lambda1=lam, numThreads=THREADS).toarray()[:, 0]
        )

    def loosest(solve: Callable[[float], Array], lam: float, first: float) -> Callable[[], Array]:
        for tol in first * 0.3 ** np.arange(12):
            if synthetic.relative_gap(A, b, solve(tol), lam) <= GAP:
                break
        return partial(solve, tol)

    def ours(lam: float) -> Array:
        return mpl(A, b, lam=lam, threads=THREADS).coef

    rows = []
    for share in 0.005, 0.00005:
        lam, slow = share * np.abs(A.T @ b).max(), share < 0.001
        ours(lam)
        entrants: dict[str, Callable[[], Array]] = {
            "mpl": partial(ours, lam),
            "skglm": loosest(
                partial(fit, skglm.Lasso, lam, max_iter=500), lam, 3e-7 if not slow else 1e-8
            ),
            "celer": loosest(partial(fit, celer.Lasso, lam, max_iter=500), lam, GAP),
            # Its tolerance is this very gap, over ‖b‖² and not half of that.
            "scikit-learn": partial(fit, linear_model.Lasso, lam, GAP / 2, max_iter=10**5),
            "SPAMS": partial(lars, lam),
        }
        timed = harness.race(entrants, 1 if slow or options.quick else 7)
        for name, each in timed.items():
            gap = synthetic.relative_gap(A, b, each.result, lam)
            verdict = f"{gap:.0e}" + ("" if gap <= GAP else " (not reached)")
            rows.append(
                [
                    f"{share:.5f}".rstrip("0"),
                    name,
                    f"{each.seconds:.3f}",
                    f"{each.seconds / timed['mpl'].seconds:.1f}",
                    verdict,
                ]
            )
    harness.table(
        ["λ / ‖Aᵀb‖∞", f"{n}×{m}, float64", "seconds", "time / mpl's", "gap / ½‖b‖²"], rows
    )


def batch(options: argparse.Namespace) -> None:
    """OMP is told k. bmpl is told σ, and takes no atom whose correlation noise could explain."""
    n, m, p, sparsities = (
        (256, 1024, 20, [25]) if options.quick else (4096, 16384, 200, [400, 500, 600])
    )
    A, sigma, rows = synthetic.dictionary(n, m, np.float32), 0.05, []
    ours = partial(bmpl, A, rho=n // 40, max_correlation=3.6 * sigma, threads=THREADS)
    ours(A[:, :1])
    for k in sparsities:
        pairs = [synthetic.signal(A, k, seed, sigma=sigma) for seed in range(p)]
        B, X = (np.array(column).T for column in zip(*pairs, strict=True))
        first, second = harness.race(
            {"bmpl": partial(ours, B), "spams": partial(omp, A, B, k)}, 1
        ).values()
        errors = (synthetic.rmse(each.toarray(), X) for each in (first.result.coef, second.result))
        rows.append(
            [
                k,
                f"{first.seconds:.2f}",
                f"{second.seconds:.2f}",
                f"{second.seconds / first.seconds:.1f}",
                *(f"{each:.4f}" for each in errors),
            ]
        )
    harness.table(
        [f"k, on {n}×{m}", "bmpl, s", "spams.omp, s", "ratio", "bmpl's RMSE", "OMP's RMSE"], rows
    )


def million(options: argparse.Namespace) -> None:
    """smpl has its default settings."""
    n, m, k = (512, 2**14, 50) if options.quick else (4096, 2**20, 600)
    A, rows = synthetic.dictionary(n, m, np.float32), []
    smpl(A[:, :100], A[:, 0])
    for seed in range(3):
        b, x = synthetic.signal(A, k, seed)
        floor = harness.timed(partial(np.matmul, A.T, b), 3).seconds
        tracemalloc.start()  # The kernels allocate nothing, so this sees all the memory.
        solve = harness.timed(partial(smpl, A, b, threads=THREADS))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        error = synthetic.rmse(solve.result.coef, x)
        rows.append(
            [
                seed,
                f"{solve.seconds:.2f}",
                f"{floor:.3f}",
                f"{solve.seconds / floor:.1f}",
                f"{error:.1e}",
                f"{peak / 2**20:.0f}",
            ]
        )
    harness.table(
        [f"seed, on {n}×{m}", "smpl, s", "Aᵀb, s", "passes' worth", "RMSE", "MiB beside A"], rows
    )


def main() -> None:
    """Run the rows that were asked for."""
    rows = {row.__name__: row for row in (faces, lasso, batch, million)}
    parser = harness.parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=rows, default=list(rows))
    parser.add_argument(
        "--yale",
        type=Path,
        default=harness.SHARED_DATA / "CroppedYale",
        help="Extended Yale B's folder",
    )
    options = parser.parse_args()
    harness.start()
    with threadpool_limits(THREADS), warnings.catch_warnings(action="ignore"):
        harness.name_blas_kernels()
        for name in options.only:
            rows[name](options)


if __name__ == "__main__":
    main()
