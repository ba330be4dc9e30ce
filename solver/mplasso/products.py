"""The large products, AᵀB and AᵀA, spread over a team of threads."""

from collections.abc import Iterator

import numpy as np

from mplasso.kernels import Array
from mplasso.kernels.algebra import combine_block, multiply_block
from mplasso.kernels.aligning import aligned
from mplasso.threads import Team

FEW_SIGNALS = 4
"""Up to this many, a row-major dictionary is quicker to read as it lies than to transpose."""

_TASK_WORK = 2**30  # multiply-adds in one task, at most: some milliseconds
_LONE_WORK = 2**25  # below this, waking a second thread costs more than it saves
_MEMORY_BOUND = 8  # reading a number from memory takes as long as this many multiply-adds
_ALIGN = 96  # atoms: whole tiles, and whole cache lines of the result


def has_contiguous_rows(matrix: Array) -> bool:
    """Whether the vector loops can take this matrix as it lies."""
    return bool(matrix.shape[1] == 1 or matrix.strides[1] == matrix.itemsize)


def correlate(
    signals: Array, atoms: Array, team: Team, out: Array | None = None, squares: Array | None = None
) -> Array:
    """`signals @ atoms.T`, in one pass over the atoms that also fills `squares` with their ‖a‖²."""
    (p, n), m = signals.shape, len(atoms)
    result = np.empty((p, m), atoms.dtype) if out is None else out
    norms = np.empty(0, atoms.dtype) if squares is None else squares
    in_place = has_contiguous_rows(atoms)
    by_columns = not in_place and p <= FEW_SIGNALS and has_contiguous_rows(atoms.T)
    work_per_atom = n * (p + _MEMORY_BOUND)
    shares = 1 if m * work_per_atom < _LONE_WORK else team.size * (1 if by_columns else 4)
    width = min(_TASK_WORK // work_per_atom, -(-m // shares))
    if not (in_place or by_columns):
        width = min(width, 2**22 // n)
    width = max(1, -(-width // _ALIGN)) * _ALIGN
    height = max(_ALIGN, _TASK_WORK // (n * width)) if p * n * width > 2 * _TASK_WORK else p

    def work(tasks: Iterator[tuple[int, int]]) -> None:
        for top, left in tasks:
            X, rows, right = (
                signals[top : top + height],
                result[top : top + height],
                min(left + width, m),
            )
            if in_place:
                multiply_block(X, atoms, rows, left, right, norms[: m * (top == 0)])
            elif by_columns:
                combine_block(X, atoms, rows, left, right, norms)
            else:
                block = np.empty((len(X), right - left), atoms.dtype)
                multiply_block(
                    X, transposed(atoms[left:right].T), block, 0, right - left, norms[left:right]
                )
                rows[:, left:right] = block

    team.share(
        work, [(top, left) for left in range(0, m, width) for top in range(0, p, max(height, 1))]
    )
    return result


def gram_matrix(atoms: Array, team: Team, out: Array | None = None) -> Array:
    """`atoms @ atoms.T`, by its lower triangle. `out` is C-ordered, and may be larger than that."""
    m, n = atoms.shape
    gram = aligned(m, m, atoms.dtype) if out is None else out
    none = np.empty(0, atoms.dtype)
    height = max(_ALIGN, _TASK_WORK // (n * _ALIGN))

    def rows(first: int, last: int) -> Array:
        block = atoms[first:last]
        return block if has_contiguous_rows(block) else transposed(block.T)

    def work(tasks: Iterator[tuple[int, int]]) -> None:
        for top, left in tasks:
            bottom, right = min(top + height, m), min(left + _ALIGN, m)
            block = np.empty((bottom - top, right - left), atoms.dtype)
            multiply_block(rows(top, bottom), rows(left, right), block, 0, right - left, none)
            gram[top:bottom, left:right], gram[left:right, top:bottom] = block, block.T

    team.share(
        work, [(top, left) for left in range(0, m, _ALIGN) for top in range(left, m, height)]
    )
    return gram[:m, :m]


def transposed(matrix: Array) -> Array:
    """A C-ordered copy of `matrix.T`, made in strips: NumPy's own misses the cache at every step."""
    result = np.empty(matrix.shape[::-1], matrix.dtype)
    for top in range(0, len(matrix), 32):
        result[:, top : top + 32] = matrix[top : top + 32].T
    return result
