"""A SciPy sparse dictionary, as the kernels read it. It is never made dense."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from mplasso.kernels import Array
from mplasso.kernels.sparse import Sparse, multiply_block
from mplasso.threads import Team

_LONE_WORK = 2**19  # non-zeros; below this, waking a second thread costs more than it saves
_TASK_WORK = 2**24


class SparseAtoms:
    """The columns of a sparse matrix, in float64. `given` is the precision that they came in.

    With a unit vector as `direction`, each atom loses its part along that. The signals must have none.
    """

    dtype = np.dtype(np.float64)
    itemsize = dtype.itemsize

    def __init__(self, A: Any, direction: Array | None = None) -> None:
        self.given = A.dtype
        self.matrix = matrix = csc_array(A, dtype=np.float64)
        n, m = matrix.shape
        self.shape = m, n
        # A wrong index would have the kernels write outside their arrays.
        matrix.check_format(full_check=True)
        if not matrix.has_canonical_format:
            self.matrix = matrix = matrix.copy()
            matrix.sum_duplicates()
        rows = np.require(matrix.indices, np.int32 if n < 2**31 else np.uint32, ["C", "W"])
        self.arrays = Sparse(
            matrix.indptr.astype(np.int64),
            rows.view(np.uint32),
            np.require(matrix.data, requirements=["C", "A", "W"]),
            np.zeros(n) if direction is None else direction,
            np.zeros(m) if direction is None else matrix.T @ direction,
        )

    def __len__(self) -> int:
        return int(self.shape[0])

    def correlate(self, signals: Array, team: Team, out: Array, squares: Array | None) -> None:
        """Put `signals @ atoms.T` in `out`, and each atom's ‖a‖² in `squares`."""
        bounds, norms = self.arrays.bounds, np.empty(0) if squares is None else squares
        work = int(bounds[-1]) * len(signals)
        parts = 1 if work < _LONE_WORK else max(2 * team.size, work // _TASK_WORK)
        edges = np.searchsorted(bounds, np.arange(parts) * (bounds[-1] / parts)).tolist()

        def multiply(tasks: Iterator[tuple[int, int]]) -> None:
            for left, right in tasks:
                multiply_block(signals, self.arrays, out, left, right, norms)

        team.share(multiply, list(pairwise([*edges, len(self)])))
