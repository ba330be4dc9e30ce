"""Choose how to compute Aᵀξ: from the Gram matrix, or by passes over the dictionary."""

import warnings
from dataclasses import replace

from mplasso import by_gram, machine
from mplasso.by_passes import SharedPasses
from mplasso.kernels import Array
from mplasso.kernels.state import Rules, Stop
from mplasso.methods import Method
from mplasso.options import Options, count
from mplasso.problem import Problem, is_mapped
from mplasso.products import FEW_SIGNALS, gram_matrix, has_contiguous_rows, transposed
from mplasso.solution import BatchSolution, ConvergenceWarning, assemble
from mplasso.sparse_atoms import SparseAtoms
from mplasso.threads import Team

_WORKSPACE_BYTES = 2**30
_SURELY_FITS = 2**24  # bytes; asking the system would take longer than filling them
_SWEEP_COST = 6  # A multiply-add of a sweep waits for memory, and one of a pass does not.


def solve(problem: Problem, options: Options, omega: int) -> BatchSolution:
    """Solve a checked problem in the quickest way that memory allows."""
    team = Team(count("threads", options.get("threads"), machine.cores()))
    method, p = Method.of(problem, options, omega), len(problem.progress)
    atoms, gram, rules = problem.atoms, problem.gram, method.rules
    if not isinstance(atoms, SparseAtoms):
        atoms = _rearranged(atoms, p)
        method = replace(method, problem=replace(method.problem, atoms=atoms))
        if gram is None and _gram_pays(len(atoms), p, rules) and _fits(_gram_bytes(atoms)):
            gram = gram_matrix(atoms, team)
    if gram is None:
        is_shared = p > 1 and not rules.chained
        budget = min(_WORKSPACE_BYTES, machine.free_memory() // 4) if is_shared else 0
        pieces = SharedPasses(method, team, budget).solve()
    else:
        pieces = by_gram.solve(method, gram, team)

    if cut_short := int((problem.progress["stop"] == Stop.MAX_ITER).sum()):
        which = "the solve" if p == 1 else f"{cut_short} of {p} signals"
        message = f"{which} reached max_iter={rules.max_iter}; raise it, or loosen the tolerance"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return assemble(pieces, problem.progress, len(atoms), problem.precision)


def _rearranged(atoms: Array, p: int) -> Array:
    """Give the atoms contiguous rows, if the copy pays and fits."""
    is_fine = p <= FEW_SIGNALS or has_contiguous_rows(atoms) or is_mapped(atoms)
    return atoms if is_fine or not _fits(atoms.nbytes) else transposed(atoms.T)


def _gram_bytes(atoms: Array) -> int:
    return len(atoms) ** 2 * atoms.itemsize


def _gram_pays(m: int, p: int, rules: Rules) -> bool:
    """Whether computing AᵀA saves more multiply-adds than it costs, on a guess at the support."""
    n = rules.dimensions
    if rules.chained:  # Each lam takes about two passes, and no other signal shares them.
        return m <= min(n, 8 * p * _SWEEP_COST)
    support = min(rules.max_atoms, max(n // 8, 1))
    passes = support / rules.rho
    by_passes = passes * m * n + support**2 * n / 2
    by_sweeps = passes * m * support / 2 * _SWEEP_COST
    return p > 1 and p * (by_passes - by_sweeps) > m * m * n / 2


def _fits(size: int) -> bool:
    return size <= _SURELY_FITS or size <= machine.free_memory() // 2
