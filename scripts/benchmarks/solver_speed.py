"""The solver beside its peers, on equal threads and precision, with every answer checked.

faces    Yale B, half split, 42x48: bmpl and SPAMS's batch OMP
patches  100,000 patches of LFW on 64 x 256, with 10 atoms: bmpl and SPAMS's batch OMP
lasso    1024 x 8192 to a gap of 1e-6: mpl, skglm, celer, scikit-learn and SPAMS
text     20,000 x 50,000, sparse, to the same gap: mpl, skglm and celer
path     100 values of lam on each of those two: path, skglm and celer
batch    the paper's section V-A, 4096 x 16384 with 200 signals: bmpl and SPAMS's batch OMP
million  4096 x 2^20 (16 GiB): smpl and one pass over the dictionary
"""

import argparse
import tracemalloc
import warnings
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import spams
from threadpoolctl import threadpool_limits

import face_sets
import harness
import synthetic
from harness import THREADS
from lasso_races import lasso, path, text
from mplasso import bmpl, smpl
from sparseface.evaluation.faces import split
from synthetic import Array


def omp(A: Array, B: Array, atoms: int) -> Any:
    """Without these two zeros, SPAMS sometimes returns nearly nothing, quickly."""
    return spams.omp(B, A, L=atoms, eps=0.0, lambda1=0.0, numThreads=THREADS)


def faces(options: argparse.Namespace) -> None:
    """Both times include the Gram matrix."""
    yale = face_sets.load(options.yale)
    vectors = face_sets.pixels(yale, 42, 48)
    seconds, accuracies = defaultdict[str, list[float]](list), defaultdict[str, list[Any]](list)

    def one_split(enrolled: Array, probes: Array) -> None:
        A, B = vectors[enrolled].T, vectors[probes].T
        ours = partial(coef_of, bmpl, A, rho=10, ridge=0.003, threads=THREADS)
        ours(B[:, :100])
        entrants: dict[str, Any] = {
            "spams.omp, 200 atoms": partial(omp, A, B, 200),
            "bmpl, up to 200 atoms": partial(ours, B, max_atoms=200),
            "bmpl, up to 600 atoms": partial(ours, B, max_atoms=600),
            "AᵀA and AᵀB alone, NumPy": lambda: (A.T @ A, A.T @ B),
        }
        for name, each in harness.race(entrants, 1 if options.quick else 3).items():
            seconds[name].append(each.seconds)
            if not isinstance(each.result, tuple):
                named = face_sets.classify(A, yale.owners[enrolled], B, each.result)
                accuracies[name].append(np.mean(named == yale.owners[probes]))

    for seed in range(splits := 1 if options.quick else 10):
        one_split(*split(yale.owners, seed))
    peer = np.array(seconds["spams.omp, 200 atoms"])
    harness.table(
        ["Yale B, half split", "seconds", "speed / SPAMS's", f"accuracy over {splits} splits"],
        [
            [
                name,
                f"{np.median(times):.3f}",
                f"{np.median(peer / times):.1f}",
                f"{np.mean(accuracies[name]):.2%}" if accuracies[name] else "",
            ]
            for name, times in seconds.items()
        ],
    )


def patches(options: argparse.Namespace) -> None:
    """The atoms are 256 other patches, of unit norm. Both times include the Gram matrix."""
    signals, rows = face_sets.patches(options.lfw, 2256 if options.quick else 100_256), []
    for dtype in np.float32, np.float64:
        A, B = (np.asfortranarray(each.T, dtype) for each in (signals[:256], signals[256:]))
        A = A / np.linalg.norm(A, axis=0)
        ours = partial(bmpl, A, B, max_atoms=10, tol=0, threads=THREADS)
        entrants = {
            'bmpl, rule="residual"': partial(coef_of, ours, rule="residual"),
            "bmpl, rho=1": partial(coef_of, ours, rho=1),
            "spams.omp": partial(omp, A, B, 10),
        }
        harness.race(entrants, 1)
        timed = harness.race(entrants, 1 if options.quick else 5)
        left = {name: np.linalg.norm(B - A @ each.result) for name, each in timed.items()}
        rows += [
            [
                name,
                np.dtype(dtype),
                f"{each.seconds:.3f}",
                f"{timed['spams.omp'].seconds / each.seconds:.2f}",
                f"{left[name] / left['spams.omp']:.4f}",
            ]
            for name, each in timed.items()
        ]
    header = ["precision", "seconds", "speed / SPAMS's", "‖B − AX‖ / SPAMS's"]
    harness.table([f"{len(signals) - 256:,} patches", *header], rows)


def coef_of(solve: Any, *arguments: Any, **options: Any) -> Any:
    """Solve, and return the coefficients."""
    return solve(*arguments, **options).coef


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
    rows = {row.__name__: row for row in (faces, patches, lasso, text, path, batch, million)}
    parser = harness.parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=rows, default=list(rows))
    parser.add_argument(
        "--yale",
        type=Path,
        default=harness.SHARED_DATA / "CroppedYale",
        help="Extended Yale B's folder",
    )
    parser.add_argument("--lfw", type=Path, default=harness.SHARED_DATA / "LFW", help="any photos")
    options = parser.parse_args()
    harness.start()
    with threadpool_limits(THREADS), warnings.catch_warnings(action="ignore"):
        harness.name_blas_kernels()
        for name in options.only:
            rows[name](options)


if __name__ == "__main__":
    main()
