"""Products of vectors and matrices.

These stand in for BLAS, at its speed, for one reason: a number computed here has the same bits
whatever the batch around it and however the work is split over threads. A greedy solver turns a
last-bit difference into another atom, so with BLAS an answer would depend on its neighbours.
"""

import numpy as np

from mplasso.kernels import Array, Matrix
from mplasso.kernels.compiling import entry_point, kernel
from mplasso.kernels.simd import LANES, load, load_some, store, store_some, total
from mplasso.kernels.tiles import TILE_COLUMNS, TILE_ROWS, tile

_SPAN_BYTES = 4096  # of each row at a time: a tile's rows then stay in the first-level cache
_BLOCK_BYTES = 256 * 1024  # of X at a time: it stays in the second-level cache while Y goes by

_add_tile = tile(TILE_ROWS, TILE_COLUMNS)
_add_pair = tile(2, TILE_COLUMNS)
_add_row = tile(1, TILE_COLUMNS)
_add_one = tile(1, 1)


@kernel
def dot(x: Array, y: Array, start: int, stop: int) -> float:
    """`x[start:stop] @ y[start:stop]`."""
    head = (stop - start) % LANES
    sums = load_some(x, start, head) * load_some(y, start, head)
    for at in range(start + head, stop, LANES):
        sums += load(x, at) * load(y, at)
    result: float = total(sums)
    return result


@kernel
def sum_of_squares(x: Array) -> float:
    """`x @ x` in float64, which no float32 number overflows."""
    even = odd = 0.0
    for i in range(1, len(x), 2):
        even += np.float64(x[i - 1]) ** 2
        odd += np.float64(x[i]) ** 2
    return even + odd + (np.float64(x[-1]) ** 2 if len(x) % 2 else 0.0)


@kernel
def assign(out: Array, x: Array) -> None:
    """`out[: len(x)] = x`."""
    tail = len(x) % LANES
    whole = len(x) - tail
    for at in range(0, whole, LANES):
        store(out, at, load(x, at))
    if tail:  # On some processors a masked store is slow, even of nothing.
        store_some(out, whole, tail, load_some(x, whole, tail))


@kernel
def subtract(out: Array, weight: float, x: Array, start: int, stop: int) -> None:
    """`out[start:stop] -= weight * x[start:stop]`, in the precision of `out`."""
    tail = (stop - start) % LANES
    whole, factor = stop - tail, load_some(out, start, 0) + weight
    for at in range(start, whole, LANES):
        store(out, at, load(out, at) - factor * load(x, at))
    store_some(out, whole, tail, load_some(out, whole, tail) - factor * load_some(x, whole, tail))


@kernel
def subtract_rows(out: Array, weights: Array, matrix: Matrix, rows: Array, backwards: bool) -> None:
    """`out -= weights @ matrix[rows]`, five rows to a sweep of `out`.

    A caller that comes back to the same rows turns round each time, to meet those still in cache.
    """
    tail = len(out) % LANES
    whole = len(out) - tail
    fused = len(rows) - len(rows) % 5
    rest = load_some(out, whole, tail)
    for step in range(0, fused, 5):
        i = fused - 5 - step if backwards else step
        a, b, c = matrix[rows[i]], matrix[rows[i + 1]], matrix[rows[i + 2]]
        d, e = matrix[rows[i + 3]], matrix[rows[i + 4]]
        u, v, w, x, y = weights[i], weights[i + 1], weights[i + 2], weights[i + 3], weights[i + 4]
        for at in range(0, whole, LANES):
            sums = u * load(a, at) + v * load(b, at) + w * load(c, at)
            store(out, at, load(out, at) - (sums + x * load(d, at) + y * load(e, at)))
        for row in range(i, i + 5):
            rest -= weights[row] * load_some(matrix[rows[row]], whole, tail)
    store_some(out, whole, tail, rest)
    for i in range(fused, len(rows)):
        subtract(out, weights[i], matrix[rows[i]], 0, len(out))


@kernel
def multiply(X: Matrix, Y: Matrix, out: Array, left: int, right: int) -> None:
    """`out[: len(X), left:right] = X @ Y[left:right].T`."""
    n = X.shape[1]
    span = min(n, _SPAN_BYTES // X.itemsize)
    height = _BLOCK_BYTES // (TILE_ROWS * span * X.itemsize) * TILE_ROWS
    # With few rows in X, memory sets the pace, and it is fastest when Y is read straight through.
    depth = n if len(X) * n * X.itemsize <= _BLOCK_BYTES else span
    for top in range(0, len(X), height):
        bottom = min(top + height, len(X))
        for i in range(top, bottom):
            row = out[i, left:right]
            for j in range(len(row)):
                row[j] = 0
        for first in range(0, n, depth):
            for j in range(left, right, TILE_COLUMNS):
                for start in range(first, min(first + depth, n), span):
                    _add_strip(X, top, bottom, Y, j, right, start, min(start + span, n), out)


@kernel
def _add_strip(
    X: Matrix,
    top: int,
    bottom: int,
    Y: Matrix,
    j: int,
    right: int,
    start: int,
    stop: int,
    out: Array,
) -> None:
    """Add the products of some rows of X with one tile's rows of Y, over one span."""
    if j + TILE_COLUMNS > right:
        for column in range(j, right):
            for i in range(top, bottom):
                _add_one(X, i, Y, column, start, stop, out)
        return
    i = top
    while bottom - i >= TILE_ROWS:
        _add_tile(X, i, Y, j, start, stop, out)
        i += TILE_ROWS
    while bottom - i >= 2:
        _add_pair(X, i, Y, j, start, stop, out)
        i += 2
    if i < bottom:
        _add_row(X, i, Y, j, start, stop, out)


@entry_point
def multiply_block(X: Matrix, Y: Matrix, out: Array, left: int, right: int, squares: Array) -> None:
    """`out[:, left:right] = X @ Y[left:right].T`, where `out` is C-ordered.

    Unless `squares` is empty it gets the squared norms of those rows of Y, while they are in cache.
    """
    rows = right - left
    if len(squares):
        rows = max(1, _BLOCK_BYTES // (TILE_COLUMNS * Y.shape[1] * Y.itemsize)) * TILE_COLUMNS
    for first in range(left, right, rows):
        last = min(first + rows, right)
        multiply(X, Y, out, first, last)
        for j in range(first, min(last, len(squares))):
            squares[j] = dot(Y[j], Y[j], 0, Y.shape[1])


@entry_point
def multiply_shortlists(
    X: Matrix, Y: Matrix, shortlists: Array, own: Array, gram: Array, beta: Array
) -> None:
    """For row i of X, copy its k rows of Y into `own[i * k : (i + 1) * k]`, with zeros for -1.

    Their products with each other go to the same rows of `gram`, and with X's row to `beta[i]`.
    """
    k = shortlists.shape[1]
    for i in range(len(X)):
        rows = own[i * k : (i + 1) * k]
        for place in range(k):
            if shortlists[i, place] < 0:
                rows[place, :] = 0
            else:
                assign(rows[place], Y[shortlists[i, place]])
        multiply(X[i : i + 1], rows, beta[i : i + 1], 0, k)
        multiply(rows, rows, gram[i * k : (i + 1) * k], 0, k)


@entry_point
def combine_block(X: Matrix, Y: Matrix, out: Array, left: int, right: int, squares: Array) -> None:
    """`multiply_block` for a few rows of X and a Y whose columns are contiguous, not its rows."""
    for j in range(left, right):
        for i in range(len(X)):
            out[i, j] = 0
        if len(squares):
            squares[j] = 0
    for k in range(Y.shape[1]):
        column = Y[:, k]
        for i in range(len(X)):
            subtract(out[i], -X[i, k], column, left, right)
        for at in range(left, min(right, len(squares)), LANES):
            count = min(LANES, right - at)
            values = load_some(column, at, count)
            store_some(squares, at, count, load_some(squares, at, count) + values * values)
