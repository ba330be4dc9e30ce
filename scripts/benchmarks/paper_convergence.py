"""The paper's Tables I and II and its convergence curves, on one thread.

MPL and SMPL meet FISTA, PGH and the active-set method on one 140-sparse signal of each kind, over
1024 × 8192 atoms. The paper's figures are in brackets.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
from threadpoolctl import threadpool_limits

import harness
import plots
from baselines import Descent, fista, pgh
from mplasso import ConvergenceWarning, Solution
from paper_setting import LARGE_LAM, OMEGA, SMALL_LAM, Kind, Problem, dictionary, pose, pursue

Method = Callable[..., Solution | Descent]

PAPER_METHODS = ["Active set", "FISTA", "PGH"] + [
    f"{name}({rho})" for rho in ("ρ", "2ρ", "4ρ") for name in ("MPL", "SMPL")
]
# Rows of atoms, full products, partial products, seconds and slowdown; a column for each method.
PAPER: dict[tuple[Kind, float], list[list[float]]] = {
    ("Bernoulli", LARGE_LAM): [
        [160, 595, 253, 159, 168, 216, 166, 188, 178],
        [160, 120, 177, 11, 11, 7, 5, 4, 3],
        [2591, 344, 344, 228, 450, 183, 238, 134, 171],
        [1.36, 6.07, 1.22, 0.11, 0.14, 0.09, 0.08, 0.06, 0.07],
        [21.9, 97.9, 19.6, 1.8, 2.3, 1.5, 1.3, 1.0, 1.3],
    ],
    ("Bernoulli", SMALL_LAM): [
        [161, 1015, 1015, 189, 144, 244, 195, 328, 197],
        [160, 1000, 160, 13, 10, 8, 6, 5, 3],
        [2647, 3021, 473, 279, 418, 202, 281, 175, 170],
        [1.47, 98.37, 2.78, 0.12, 0.14, 0.09, 0.09, 0.08, 0.08],
        [18.8, 1261.2, 35.6, 1.6, 1.8, 1.2, 1.2, 1.0, 1.0],
    ],
    ("Gaussian", LARGE_LAM): [
        [160, 313, 221, 154, 154, 196, 168, 303, 256],
        [160, 79, 92, 10, 10, 6, 5, 5, 4],
        [2578, 255, 280, 195, 414, 146, 235, 152, 208],
        [1.40, 4.46, 0.92, 0.09, 0.14, 0.06, 0.09, 0.06, 0.09],
        [22.3, 70.8, 14.6, 1.5, 2.2, 1.0, 1.5, 1.0, 1.5],
    ],
    ("Gaussian", SMALL_LAM): [
        [160, 1015, 1015, 166, 154, 222, 194, 391, 280],
        [201, 1000, 144, 11, 10, 7, 6, 6, 4],
        [3271, 3023, 611, 238, 415, 183, 282, 202, 239],
        [1.92, 92.41, 2.28, 0.12, 0.12, 0.09, 0.09, 0.09, 0.11],
        [20.5, 983.1, 24.2, 1.3, 1.3, 1.0, 1.0, 1.0, 1.2],
    ],
}


def methods(problem: Problem) -> dict[str, Method]:
    """The paper's columns, and each of ours again with the exact master."""

    def ours(omega: int, rho: int, master: Literal["exact", "iterative"]) -> Method:
        return partial(pursue, problem, omega, rho=rho, master=master)

    entrants: dict[str, Method] = {
        "Active set": ours(1, 1, "iterative"),
        "FISTA": partial(fista, problem.A, problem.b, problem.lam),
        "PGH": partial(pgh, problem.A, problem.b, problem.lam),
    }
    for label, multiple in ("ρ", 1), ("2ρ", 2), ("4ρ", 4):
        for name, omega in ("MPL", 1), ("SMPL", OMEGA):
            entrants[f"{name}({label})"] = ours(omega, multiple * problem.rho, "iterative")
            entrants[f"{name}({label}), exact"] = ours(omega, multiple * problem.rho, "exact")
    return entrants


def report(
    problem: Problem, runs: dict[str, harness.Timed[Solution | Descent]], paper: list[list[float]]
) -> None:
    """Print half of Table I or II, and how far each method stopped above the lowest objective."""
    quoted = dict(zip(PAPER_METHODS, zip(*paper, strict=True), strict=True))
    objectives = {name: problem.objective(run.result.coef) for name, run in runs.items()}
    fastest = min(runs[name].seconds for name in PAPER_METHODS)

    def row(name: str) -> list[str]:
        found, seconds = runs[name].result, runs[name].seconds
        ours = [np.count_nonzero(found.coef), found.full_products, found.partial_products]
        cells = zip(
            [*ours, f"{seconds:.3f}", f"{seconds / fastest:.1f}"], quoted[name], strict=True
        )
        exact = runs.get(f"{name}, exact")
        return [
            name,
            *(f"{figure} ({theirs})" for figure, theirs in cells),
            f"{objectives[name] / min(objectives.values()) - 1:.2%}",
            f"{exact.result.full_products}, {exact.seconds:.3f} s" if exact else "",
        ]

    header = ["method", "atoms", "full", "partial", "seconds", "slowdown", "excess", "exact master"]
    harness.table(header, map(row, PAPER_METHODS))


def curve(method: Method, final: Solution | Descent) -> list[tuple[int, float]]:
    """The objective against full products. mplasso keeps no history, so it is run again, capped."""
    if isinstance(final, Descent):
        return final.history
    caps = np.unique(np.geomspace(1, final.n_iter, 25).round().astype(int)).tolist()
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        capped = [method(max_iter=cap) for cap in caps]
    # An iteration makes one full product; any more go to the duality gap of the answer.
    return [(found.n_iter, found.objective) for found in capped if isinstance(found, Solution)]


def panel(
    title: str, problem: Problem, runs: dict[str, harness.Timed[Solution | Descent]]
) -> plots.Panel:
    at_zero = float(problem.b @ problem.b) / 2
    curves = {
        name: [(products, f / at_zero) for products, f in curve(method, runs[name].result)]
        for name, method in methods(problem).items()
        if "2ρ" not in name
    }
    return plots.Panel("full products", "f(x) / f(0)", curves, title, log_x=True, log_y=True)


def main() -> None:
    parser = harness.parser(__doc__)
    plots.add_option(parser)
    options = parser.parse_args()
    harness.start()
    threadpool_limits(1)
    harness.name_blas_kernels()

    A, k = (dictionary(128, 512), 10) if options.quick else (dictionary(1024, 8192), 140)
    pursue(pose(A, k, LARGE_LAM), OMEGA)  # Loads the compiled kernels.
    panels = []
    for (kind, share), paper in PAPER.items():
        problem = pose(A, k, share, kind=kind)
        title = f"{kind}, λ = {np.format_float_positional(share)}·‖Aᵀb‖∞"
        runs = {
            name: harness.timed(method, rounds=1 if options.quick else 3)
            for name, method in methods(problem).items()
        }
        print(title, end="\n\n")
        report(problem, runs, paper)
        if options.plots:
            panels.append(panel(title, problem, runs))
    if options.plots:
        plots.save(options.plots / "convergence.png", panels)


if __name__ == "__main__":
    main()
