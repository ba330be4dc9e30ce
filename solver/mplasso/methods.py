"""Choose the algorithm for a problem, and make its workspaces. Only the chosen one is compiled."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mplasso import arguments
from mplasso.kernels import Array
from mplasso.kernels.aligning import aligned
from mplasso.kernels.running import Buffers
from mplasso.kernels.state import Rules
from mplasso.kernels.workspace import (
    AnyMaster,
    Basis,
    CoordinateDescent,
    LeastSquares,
    basis,
    workspace,
)
from mplasso.options import Options, settle
from mplasso.problem import Problem
from mplasso.sparse_atoms import SparseAtoms

_MOST_FACTORISED = 512  # atoms of a sparse LASSO; with room for more, coordinate descent is quicker


@dataclass(frozen=True)
class Method:
    """A problem with its rules, and the `kind` of workspace or master that solves it."""

    problem: Problem
    rules: Rules
    kind: type

    @classmethod
    def of(cls, problem: Problem, options: Options, omega: int) -> Self:
        """Check the options, and choose the method for a problem."""
        rules, lams = settle(options, omega, problem), problem.progress["lam"]
        has_signs = rules.positive or bool(lams.any())
        # Without a ridge, no more atoms than this are independent.
        most = rules.max_atoms if rules.ridge else min(rules.max_atoms, rules.dimensions)
        problem = replace(problem, start=arguments.shortened(problem.start, most))
        if options.get("rule") == "residual":
            if has_signs or (rules.debias and rules.ridge):
                raise ValueError(
                    "rule='residual' is for least squares, with or without a ridge: it takes no "
                    "lam above 0, no positive, and no debias of a ridge"
                )
            return cls(problem, rules._replace(rho=1, max_rho=1, omega=1, exact=True), Basis)
        is_large_and_sparse = isinstance(problem.atoms, SparseAtoms) and most > _MOST_FACTORISED
        if is_large_and_sparse and lams.any() and options.get("master") is None:
            return cls(problem, rules._replace(omega=1, exact=False), CoordinateDescent)
        is_plain = rules.exact and rules.omega == 1 and not (has_signs or rules.debias)
        is_cold = not len(problem.start.atoms)
        return cls(problem, rules, LeastSquares if is_plain and is_cold else AnyMaster)

    def first_slots(self) -> int:
        """Return how many atoms a signal's first workspace holds. It is enough for most signals."""
        rules = self.rules
        usual = 16 if self.kind is Basis else min(max(rules.dimensions // 8, 64), 1024)
        return self.more_slots(max(usual, int(np.diff(self.problem.start.bounds).max(initial=0))))

    def more_slots(self, slots: int) -> int:
        """Return the next size of workspace, but no more than any signal can fill."""
        rules = self.rules
        most = rules.max_atoms + (rules.omega - 1) * min(rules.max_rho, rules.max_atoms)
        return min(3 * slots // 2 + rules.omega * rules.rho, most, len(self.problem.atoms))

    def workspace(self, slots: int, cancelled: Array, *, has_gram: bool) -> Any:
        """Make the memory for one signal."""
        atoms = self.problem.atoms
        if self.kind is Basis:
            return basis(slots, len(atoms), atoms.dtype)
        copies = not (has_gram or isinstance(atoms, SparseAtoms))
        return workspace(self.kind, slots, atoms.shape[1], atoms.dtype, cancelled, copies=copies)

    def bytes_for_passes(self, slots: int) -> int:
        """About how much memory one signal takes, where there is no Gram matrix."""
        (m, n), size = self.problem.atoms.shape, self.problem.atoms.itemsize
        if self.kind is Basis:
            return int(size * (m * (slots + 4) + 3 * n))
        if self.kind is CoordinateDescent:
            return int(size * (m + 3 * n + 16 * slots))
        copied = 0 if isinstance(self.problem.atoms, SparseAtoms) else slots
        return int(size * (m + n * (copied + 3)) + 16 * (slots + 32) ** 2)

    def buffers(self, room: int, cancelled: Array) -> Buffers:
        """Make one thread's buffers, with `room` for so many non-zeros."""
        (m, n), dtype = self.problem.atoms.shape, self.problem.atoms.dtype
        g, residual = aligned(2, max(m, n), dtype)
        found, coef = np.empty(room, np.int64), np.empty(room, dtype)
        return Buffers(g[:m], residual[:n], found, coef, cancelled)
