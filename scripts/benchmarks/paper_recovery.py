"""The paper's chance of recovery and time against sparsity, over 1024 × 8192 atoms, on one thread.

omega      SMPL with ω from 1 to 5
stagewise  against ROMP, StOMP and SWCGP, with Table III (the paper's figures in brackets)
others     against OMP, SP, AIHT, OMPR, OMPRA, PGH, skglm and celer
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import harness
import plots
from baselines import aiht, debias, libraries, ompr, pgh, romp, sp, stomp, swcgp
from paper_setting import EARLY_STOP, LARGE_LAM, OMEGA, SMALL_LAM, Problem, dictionary, pose, pursue
from synthetic import RECOVERED, Array, rmse

Method = Callable[[Problem], Array]

TABLE_III = {
    140: {"ROMP": 506, "StOMP": 260, "SWCGP": 230, "MPL": 167, "SMPL": 154},
    160: {"ROMP": 584, "StOMP": 309, "SWCGP": 359, "MPL": 182, "SMPL": 168},
    180: {"ROMP": 651, "StOMP": 374, "SWCGP": 432, "MPL": 196, "SMPL": 210},
}


@dataclass(frozen=True)
class Experiment:
    """Methods to compare, at lam = `share`·‖Aᵀb‖∞, on `trials` signals of each sparsity."""

    methods: Mapping[str, Method]
    sparsities: Sequence[int]
    share: float
    trials: int


@dataclass(frozen=True)
class Score:
    """One method's means over the trials of one sparsity."""

    recovered: float
    seconds: float
    atoms: float


Scores = dict[int, dict[str, Score]]


def ours(omega: int, tol: float = EARLY_STOP) -> Method:
    return lambda p: pursue(p, omega, tol=tol, debias=True).coef


def without_lam(method: Method) -> Method:
    return lambda p: method(replace(p, lam=0.0))


OMEGAS = {f"ω = {omega}": ours(omega) for omega in range(1, 6)} | {
    f"ω = {omega}, tol = 1e-7": ours(omega, tol=1e-7) for omega in (1, OMEGA)
}
# The paper gives λ for its ℓ₁ methods, and leaves open whether MPL counts as one here.
OURS = {
    "MPL": ours(1),
    "SMPL": ours(OMEGA),
    "MPL, λ = 0": without_lam(ours(1)),
    "SMPL, λ = 0": without_lam(ours(OMEGA)),
}
STAGEWISE: dict[str, Method] = {
    "ROMP": lambda p: romp(p.A, p.b, p.k_hat),
    "StOMP": lambda p: stomp(p.A, p.b),
    "SWCGP": lambda p: swcgp(p.A, p.b),
}
OTHERS: dict[str, Method] = {
    "OMP": lambda p: libraries.omp(p.A, p.b, p.k_hat),
    "SP": lambda p: sp(p.A, p.b, p.k_hat),
    "AIHT": lambda p: aiht(p.A, p.b, p.k_hat),
    "OMPR": lambda p: ompr(p.A, p.b, p.k_hat, eta=0.7),
    "OMPRA": lambda p: ompr(p.A, p.b, p.k_hat, eta=None),
    "PGH": lambda p: debias(p.A, p.b, pgh(p.A, p.b, p.lam).coef),
    "skglm": lambda p: debias(p.A, p.b, libraries.skglm_lasso(p.A, p.b, p.lam)),
    "celer": lambda p: debias(p.A, p.b, libraries.celer_lasso(p.A, p.b, p.lam)),
}
EXPERIMENTS = {
    "omega": Experiment(OMEGAS, range(270, 361, 10), SMALL_LAM, 25),
    "stagewise": Experiment(OURS | STAGEWISE, range(80, 361, 20), LARGE_LAM, 20),
    "others": Experiment(OURS | OTHERS, range(160, 361, 40), LARGE_LAM, 8),
}


def score(method: Method, problems: Sequence[Problem]) -> Score:
    trials = []
    for problem in problems:
        run = harness.timed(partial(method, problem))
        recovered = rmse(run.result, problem.truth) <= RECOVERED
        trials.append((recovered, run.seconds, np.count_nonzero(run.result)))
    return Score(*np.array(trials, float).mean(axis=0))


def measure(experiment: Experiment, A: Array, trials: int) -> Scores:
    """Score every method on the same signals. A smaller dictionary has k scaled down to suit it."""
    easy = pose(A, 5, experiment.share)
    for method in experiment.methods.values():
        method(easy)  # Compiling is not timed.
    scores = {}
    for k in experiment.sparsities:
        problems = [pose(A, k * len(A) // 1024, experiment.share, seed) for seed in range(trials)]
        scores[k] = {name: score(method, problems) for name, method in experiment.methods.items()}
    return scores


def report(experiment: Experiment, scores: Scores) -> None:
    harness.table(
        ["k", *experiment.methods],
        (
            [k, *(f"{s.recovered:.0%}, {s.seconds:.3f} s" for s in row.values())]
            for k, row in scores.items()
        ),
    )


def report_table_iii(scores: Scores) -> None:
    print("Table III: mean atoms in the answer", end="\n\n")
    harness.table(
        ["k", *TABLE_III[140]],
        (
            [k, *(f"{scores[k][name].atoms:.0f} ({atoms})" for name, atoms in paper.items())]
            for k, paper in TABLE_III.items()
        ),
    )


def panels(experiment: Experiment, scores: Scores) -> list[plots.Panel]:
    def curves(figure: Callable[[Score], float]) -> dict[str, plots.Curve]:
        return {
            name: [(k, figure(row[name])) for k, row in scores.items()]
            for name in experiment.methods
        }

    return [
        plots.Panel("sparsity k", "share recovered", curves(lambda s: s.recovered)),
        plots.Panel("sparsity k", "mean seconds", curves(lambda s: s.seconds), log_y=True),
    ]


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--only", choices=EXPERIMENTS, help="run one experiment of the three")
    parser.add_argument("--trials", type=int, help="signals for each k; the paper has 100")
    plots.add_option(parser)
    options = parser.parse_args()
    if options.trials is not None and options.trials < 1:
        parser.error(f"--trials must be at least 1, not {options.trials}")
    harness.start()
    threadpool_limits(1)
    harness.name_blas_kernels()

    A = dictionary(128, 512) if options.quick else dictionary(1024, 8192)
    for name in [options.only] if options.only else EXPERIMENTS:
        experiment = EXPERIMENTS[name]
        trials = options.trials or (1 if options.quick else experiment.trials)
        print(f"{name}: share recovered and mean time, of {trials} for each k", end="\n\n")
        scores = measure(experiment, A, trials)
        report(experiment, scores)
        if name == "stagewise":
            report_table_iii(scores)
        if options.plots:
            plots.save(options.plots / f"recovery-{name}.png", panels(experiment, scores))


if __name__ == "__main__":
    main()
