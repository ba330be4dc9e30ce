"""Solve each signal on a few atoms of its own, out of a dictionary too large for a Gram matrix."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array

from mplasso.by_gram import Chunk, Solver
from mplasso.kernels import Array
from mplasso.kernels.algebra import multiply_shortlists
from mplasso.methods import Method
from mplasso.options import Options
from mplasso.problem import pose
from mplasso.solution import BatchSolution, Pieces, assemble
from mplasso.threads import Team

_TASK_BYTES = 2**21  # of copied atoms and their Gram matrices


def on_shortlists(
    atoms: Array, signals: Array, shortlists: Array, options: Options, team: Team
) -> BatchSolution:
    """Give what `bmpl` would for each row of `signals`, on the rows of `atoms` in its shortlist.

    `shortlists` is (p, k). Each row rises, and may begin with -1 in the place of missing atoms.
    """
    (p, k), n, pieces = shortlists.shape, atoms.shape[1], Pieces()
    shape_only = np.broadcast_to(atoms[0], (k, n))
    problem = pose(shape_only.T, signals.T, 0.0, None, None, None, False)
    method = Method.of(problem, options, 1)
    length = max(min(_TASK_BYTES // (k * (n + k) * atoms.itemsize), p // team.size), 1)

    def work(starts: Iterator[int]) -> None:
        solver = Solver(method, team, pieces)
        own, gram = (np.empty((length * k, width), atoms.dtype) for width in (n, k))
        beta = np.empty((length, k), atoms.dtype)
        for start in starts:
            count = len(rows := problem.rows(start, start + length))
            multiply_shortlists(rows, atoms, shortlists[start : start + count], own, gram, beta)
            squares = gram.reshape(length, k, k)[:count].diagonal(0, 1, 2).ravel()
            weights = problem.weights(squares, method.rules.ridge)
            solver.solve(Chunk(start, own, gram, rows, beta, weights), 0, count)

    team.share(work, range(0, p, length))
    solution = assemble(pieces, problem.progress, k, problem.precision)
    x = solution.coef
    indices = shortlists[np.arange(p).repeat(np.diff(x.indptr)), x.indices]
    return replace(solution, coef=csc_array((x.data, indices, x.indptr), (len(atoms), p)))
