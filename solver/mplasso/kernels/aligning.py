"""Arrays whose rows start on a cache line. A vector load that spans two lines costs double."""

import numpy as np
from numpy.typing import DTypeLike

from mplasso.kernels import Array

_LINE = 64


def aligned(rows: int, columns: int, dtype: DTypeLike = np.float64) -> Array:
    """An empty C-ordered matrix of at least `columns` columns.

    Its rows are an odd number of cache lines, so that a column does not crowd into one cache set.
    """
    kind = np.dtype(dtype)
    row = (-(-columns * kind.itemsize // _LINE) | 1) * _LINE
    memory = np.empty(rows * row + _LINE, np.uint8)
    return np.ndarray((rows, row // kind.itemsize), kind, memory, -memory.ctypes.data % _LINE)
