"""The paper's big dictionary: 4096 × 2²⁰ atoms in float32, which take 16 GiB, on all cores.

MPL and SMPL meet SP and AIHT on one Gaussian signal of each sparsity from 300 to 800.
"""

import warnings
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

import harness
import plots
from baselines import aiht, sp
from mplasso import ConvergenceWarning
from mplasso.machine import cores
from paper_setting import LARGE_LAM, OMEGA, Problem, dictionary, pose, pursue
from synthetic import Array, rmse

PAPER = (
    "In the paper MPL takes under 100 s up to k = 600, and SMPL under 50 s up to k = 700; "
    "SP and AIHT fail above k = 600."
)


def methods(problem: Problem, max_iter: int) -> dict[str, Callable[[], Array]]:
    """The four methods. An iteration of any of them makes one pass over the dictionary."""

    def ours(omega: int) -> Array:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            return pursue(problem, omega, max_iter=max_iter, debias=True, threads=cores()).coef

    return {
        "MPL": lambda: ours(1),
        "SMPL": lambda: ours(OMEGA),
        "SP": lambda: sp(problem.A, problem.b, problem.k_hat, max_iter=max_iter),
        "AIHT": lambda: aiht(problem.A, problem.b, problem.k_hat, max_iter=max_iter),
    }


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument(
        "--max-iter", type=int, default=30, help="every method's cap; 30 by default"
    )
    plots.add_option(parser)
    options = parser.parse_args()
    if options.max_iter < 1:
        parser.error(f"--max-iter must be at least 1, not {options.max_iter}")
    harness.start()
    threadpool_limits(cores())
    harness.name_blas_kernels()

    n, m, sparsities = (
        (256, 4096, (15, 30)) if options.quick else (4096, 2**20, range(300, 801, 100))
    )
    A = dictionary(n, m, np.float32)
    pursue(pose(A[:, :1024], 5, LARGE_LAM), OMEGA)  # Loads the compiled kernels.
    print(f"One pass takes {harness.timed(lambda: A.T @ A[:, 0], 3).seconds:.2f} s.", end="\n\n")

    rows = []
    errors: dict[str, list[tuple[float, float]]] = {}
    times: dict[str, list[tuple[float, float]]] = {}
    for k in sparsities:
        problem, cells = pose(A, k, LARGE_LAM), []
        for name, run in harness.race(methods(problem, options.max_iter), rounds=1).items():
            error = rmse(run.result, problem.truth)
            errors.setdefault(name, []).append((k, error))
            times.setdefault(name, []).append((k, run.seconds))
            cells.append(f"{error:.1e}, {run.seconds:.1f} s")
        rows.append([str(k), *cells])
    print(f"RMSE and time, within {options.max_iter} iterations", end="\n\n")
    harness.table(["k", *errors], rows)
    print(PAPER)
    if options.plots:
        panels = [
            plots.Panel("sparsity k", "RMSE", errors, log_y=True),
            plots.Panel("sparsity k", "seconds", times),
        ]
        plots.save(options.plots / "million.png", panels)


if __name__ == "__main__":
    main()
