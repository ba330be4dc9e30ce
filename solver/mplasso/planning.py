"""Which way to Aᵀξ: through the Gram matrix, or by passes over the dictionary."""

import warnings
from dataclasses import replace

from mplasso import by_gram, machine
from mplasso.by_passes import SharedPasses
from mplasso.kernels.workspace import Rules, Stop
from mplasso.problem import Problem, is_mapped
from mplasso.products import FEW_SIGNALS, gram_matrix, has_contiguous_rows, transposed
from mplasso.solution import BatchSolution, ConvergenceWarning, assemble
from mplasso.threads import Team

_WORKSPACE_BYTES = 2**30
_SURELY_FITS = 2**24  # bytes; asking the system would take longer than filling them
_SWEEP_COST = 6  # A multiply-add of a sweep waits for memory, and one of a pass does not.


def solve(problem: Problem, rules: Rules, team: Team) -> BatchSolution:
    """Solve a checked problem in the quickest way that memory allows."""
    atoms, gram, p = problem.atoms, problem.gram, len(problem.signals)
    if (
        p > FEW_SIGNALS
        and not (has_contiguous_rows(atoms) or is_mapped(atoms))
        and _fits(atoms.nbytes)
    ):
        problem = replace(problem, atoms=(atoms := transposed(atoms.T)))
    if (
        gram is None
        and _gram_pays(len(atoms), rules.dimensions, p, rules)
        and _fits(len(atoms) ** 2 * atoms.itemsize)
    ):
        gram = gram_matrix(atoms, team)
    if gram is None:
        budget = min(_WORKSPACE_BYTES, machine.free_memory() // 4) if p > 1 else 0
        pieces = SharedPasses(problem, rules, team, budget).solve()
    else:
        pieces = by_gram.solve(problem, gram, rules, team)

    if cut_short := int((problem.progress["stop"] == Stop.MAX_ITER).sum()):
        which = "the solve" if p == 1 else f"{cut_short} of {p} signals"
        message = f"{which} reached max_iter={rules.max_iter}; raise it, or loosen the tolerance"
        warnings.warn(message, ConvergenceWarning, stacklevel=4)
    return assemble(pieces, problem.progress, atoms)


def _gram_pays(m: int, n: int, p: int, rules: Rules) -> bool:
    """Whether computing AᵀA saves more multiply-adds than it costs, on a guess at the support."""
    support = min(rules.max_atoms, max(n // 8, 1))
    passes = support / rules.rho
    by_passes = passes * m * n + support**2 * n / 2
    by_sweeps = passes * m * support / 2 * _SWEEP_COST
    return p > 1 and p * (by_passes - by_sweeps) > m * m * n / 2


def _fits(size: int) -> bool:
    return size <= _SURELY_FITS or size <= machine.free_memory() // 2
