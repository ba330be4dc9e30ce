"""The paper's face tables (section V-B), on a folder of Extended Yale B or of AR.

Each cell has our figure, then the paper's in brackets. The paper's times are for one core.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
import spams
from scipy.stats import wilcoxon

import baselines
import face_sets
import harness
from mplasso import bmpl
from mplasso.machine import cores
from paper_face_figures import AR, AR_RATES, SHARES, YALE, YALE_BY_SHARE, YALE_RATES, Published
from sparseface.evaluation.faces import split
from synthetic import Array


def l2(A: Array, B: Array) -> Array:
    """Least squares, through the pseudo-inverse of A's triangular factor."""
    Q, R = scipy.linalg.qr(A, mode="economic", check_finite=False)
    return np.asarray(np.linalg.pinv(R) @ (Q.T @ B))


def l2_l2(A: Array, B: Array) -> Array:
    """Ridge regression. The paper gives no weight, so this has the one that BMPL has."""
    return np.asarray(np.linalg.solve(A.T @ A + 0.003 * np.eye(A.shape[1], dtype=A.dtype), A.T @ B))


def pgh(A: Array, B: Array) -> Array:
    """One signal at a time, at the paper's λ, and debiased."""
    codes = (
        baselines.debias(A, b, baselines.pgh(A, b, 0.005 * np.abs(A.T @ b).max()).coef) for b in B.T
    )
    return np.column_stack(list(codes))


METHODS: dict[str, Callable[[Array, Array], Any]] = {
    "L2": l2,
    "L2-L2": l2_l2,
    "PGH": pgh,
    "BOMP": lambda A, B: spams.omp(B, A, L=200, eps=0.0, lambda1=0.0, numThreads=cores()),
    "BMPL": lambda A, B: bmpl(A, B, rho=10, max_atoms=600, ridge=0.003).coef,
}


@dataclass
class Runs:
    """One method's figures, a value to a split."""

    accuracy: list[float] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    atoms: list[float] = field(default_factory=list)


def compare(
    vectors: Array, owners: Array, methods: Sequence[str], share: float, splits: int, sample: int
) -> dict[str, Runs]:
    """PGH gets `sample` probes of each split, and its time is scaled to all of them."""
    runs = defaultdict[str, Runs](Runs)
    for seed in range(splits):
        enrolled, everyone = split(owners, seed, share)
        for name in methods:
            probes = (
                np.random.default_rng(seed).permutation(everyone)[:sample]
                if name == "PGH"
                else everyone
            )
            A, B = vectors[enrolled].T, vectors[probes].T
            solve = harness.timed(partial(METHODS[name], A, B))
            runs[name].accuracy.append(
                np.mean(face_sets.classify(A, owners[enrolled], B, solve.result) == owners[probes])
            )
            runs[name].seconds.append(solve.seconds * len(everyone) / len(probes))
            runs[name].atoms.append((solve.result != 0).sum() / len(probes))
    return runs


def significant(runs: dict[str, Runs]) -> int:
    """Wilcoxon's signed-rank test over the splits, at 5%: BMPL against the better of L2 and L2-L2."""
    rival = max(runs["L2"].accuracy, runs["L2-L2"].accuracy, key=sum)
    differences = np.subtract(runs["BMPL"].accuracy, rival)
    return int(differences.any() and wilcoxon(differences).pvalue < 0.05)


def show(
    title: str, headings: Sequence[str], columns: list[dict[str, Runs]], paper: Published
) -> None:
    """Print the tables of accuracy, time and sparsity."""
    for measure, style in ("accuracy", ".4f"), ("seconds", ".2f"), ("atoms", ".0f"):
        rows = {
            name: [format(np.mean(getattr(runs[name], measure)), style) for runs in columns]
            for name in columns[0]
            if measure != "atoms" or not name.startswith("L2")
        }
        if measure == "accuracy":
            rows["Wilcoxon"] = [str(significant(runs)) for runs in columns]
        for name, theirs in paper.get(measure, {}).items():
            rows[name] = [
                f"{ours} ({figure})"
                for ours, figure in zip(rows[name], theirs.split()[-len(columns) :], strict=True)
            ]
        harness.table(
            [f"{measure}, by {title}", *headings], [[name, *cells] for name, cells in rows.items()]
        )


def main() -> None:
    """Print the tables by down-sampling rate, and then by training share."""
    parser = harness.parser(__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=harness.SHARED_DATA / "CroppedYale")
    parser.add_argument("--splits", type=int, default=8, help="Wilcoxon's test needs 6 or more")
    parser.add_argument("--pgh-probes", type=int, default=8, help="in each split")
    options = parser.parse_args()
    harness.start()
    harness.name_blas_kernels()
    faces = face_sets.load(options.folder)
    if faces.subjects[0].startswith("yaleB"):
        (width, height), rates, paper, by_share = (168, 192), YALE_RATES, YALE, YALE_BY_SHARE
    elif faces.subjects[0][:2] in {"M-", "W-"}:
        (width, height), rates, paper, by_share = (60, 80), AR_RATES, AR, {}
    else:
        sys.exit(
            f"error: {options.folder} is neither Extended Yale B nor AR; `sparseface "
            "evaluate` takes any faces"
        )
    splits, sample, last = (
        (1, 2, slice(-1, None))
        if options.quick
        else (options.splits, options.pgh_probes, slice(None))
    )
    print(f"{len(faces.crops):,} faces, {splits} splits; PGH on {sample} probes of each.\n")
    bmpl(np.eye(2, dtype=np.float32), np.eye(2, dtype=np.float32))

    columns = []
    for rate in map(Fraction, rates[last]):
        vectors = face_sets.pixels(faces, round(width * rate), round(height * rate))
        columns.append(compare(vectors, faces.owners, list(METHODS), 0.5, splits, sample))
    show("rate", rates[last], columns, paper)
    vectors = face_sets.pixels(faces, 42, 48)
    columns = [
        compare(vectors, faces.owners, list(METHODS), share, splits, sample)
        for share in SHARES[last]
    ]
    show("training share", [f"{share:.2f}" for share in SHARES[last]], columns, by_share)


if __name__ == "__main__":
    main()
