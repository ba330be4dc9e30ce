"""A Cholesky factor that gains columns a block at a time and loses them one at a time."""

import math

from mplasso.kernels import Array
from mplasso.kernels.algebra import dot, subtract
from mplasso.kernels.compiling import kernel
from mplasso.kernels.simd import LANES, load, load_one, load_some, store, store_some, total
from mplasso.kernels.workspace import Factor


@kernel
def extend(
    factor: Factor, H: Array, slots: Array, ridge: float, floor: float, limit: int, insist: bool
) -> None:
    """Append the slots whose atoms are independent of those before them.

    An atom is dependent if its pivot is under `floor` times its diagonal, or if the factor has
    `limit` columns already. With `insist` the first slot enters even so, on a pivot raised to the
    floor. The factor is then that of a slightly larger quadratic, so its steps still go downhill.
    """
    R, panel = factor.R, factor.panel
    for start in range(0, len(slots), LANES):
        block, rank = slots[start : start + LANES], factor.counts.rank
        _gather(factor, H, block)
        _eliminate(factor, len(block))
        for lane in range(len(block)):
            slot, at = block[lane], factor.counts.rank
            row = load(panel[rank + lane], 0)
            for i in range(rank, at):
                row -= panel[i, lane] * load(panel[i], 0)
            store(panel[at], 0, row)
            pivot, least = panel[at, lane] + ridge, floor * (H[slot, slot] + ridge)
            if not pivot > least or at >= limit:
                if not (insist and start + lane == 0):
                    continue
                pivot = max(pivot, least)
            R[at, at] = math.sqrt(pivot)
            factor.reciprocal[at] = 1.0 / R[at, at]
            store(panel[at], 0, row * factor.reciprocal[at])
            for i in range(rank, at):
                R[i, at] = panel[i, lane]
            if at < rank + lane:  # Close the gap that a dependent atom has left.
                for i in range(rank):
                    R[i, at] = R[i, rank + lane]
            factor.slots[at], factor.positions[slot] = slot, at
            factor.counts.rank += 1


@kernel
def _gather(factor: Factor, H: Array, block: Array) -> None:
    """Fill the panel with H's columns for the block: the factor's rows, then the block's own."""
    panel, slots, rank = factor.panel, factor.slots, factor.counts.rank
    first, in_a_row = block[0], True
    for lane in range(len(block)):
        in_a_row &= block[lane] == first + lane
    for i in range(rank + len(block)):
        other = slots[i] if i < rank else block[i - rank]
        if in_a_row and other < first:
            store(panel[i], 0, load_some(H[other], first, len(block)))
        else:
            store(panel[i], 0, load_some(panel[i], 0, 0))
            for lane in range(len(block)):
                panel[i, lane] = H[min(other, block[lane]), max(other, block[lane])]


@kernel
def _eliminate(factor: Factor, columns: int) -> None:
    """Solve RᵀV = the panel's upper rows, into the panel and R; take VᵀV from the rows below."""
    R, panel, reciprocal, rank = factor.R, factor.panel, factor.reciprocal, factor.counts.rank
    rows, fused = panel[0], rank - rank % 4
    for i in range(0, fused, 4):
        p, q, r, s = R[i], R[i + 1], R[i + 2], R[i + 3]
        a = load(panel[i], 0) * reciprocal[i]
        b = (load(panel[i + 1], 0) - p[i + 1] * a) * reciprocal[i + 1]
        c = (load(panel[i + 2], 0) - p[i + 2] * a - q[i + 2] * b) * reciprocal[i + 2]
        d = load(panel[i + 3], 0) - p[i + 3] * a - q[i + 3] * b - r[i + 3] * c
        d *= reciprocal[i + 3]
        store(p, rank, a)
        store(q, rank, b)
        store(r, rank, c)
        store(s, rank, d)
        for j in range(i + 4, rank + columns):
            row = load(rows, j * LANES) - load_one(p, j) * a - load_one(q, j) * b
            store(rows, j * LANES, row - load_one(r, j) * c - load_one(s, j) * d)
    for i in range(fused, rank):
        a = load(panel[i], 0) * reciprocal[i]
        store(R[i], rank, a)
        for j in range(i + 1, rank + columns):
            store(panel[j], 0, load(panel[j], 0) - R[i, j] * a)


@kernel
def forward(factor: Factor, u: Array, first: int) -> None:
    """Solve Rᵀv = u in place, where u is zero before `first`."""
    rank = factor.counts.rank
    for i in range(first, rank):
        u[i] *= factor.reciprocal[i]
        subtract(u, u[i], factor.R[i], i + 1, rank)


@kernel
def backward(factor: Factor, u: Array, out: Array) -> None:
    """Solve R·out = u, four rows to a sweep of `out`."""
    R, reciprocal, rank = factor.R, factor.reciprocal, factor.counts.rank
    fused = rank - rank % 4
    for i in range(rank - 1, fused - 1, -1):
        out[i] = (u[i] - dot(R[i], out, i + 1, rank)) * reciprocal[i]
    for i in range(fused - 4, -1, -4):
        p, q, r, s = R[i], R[i + 1], R[i + 2], R[i + 3]
        tail = (rank - i - 4) % LANES
        at = rank - tail
        known = load_some(out, at, tail)
        a, b = load_some(p, at, tail) * known, load_some(q, at, tail) * known
        c, d = load_some(r, at, tail) * known, load_some(s, at, tail) * known
        while at > i + 4:  # The numbers that were solved last are read last.
            at -= LANES
            known = load(out, at)
            a += load(p, at) * known
            b += load(q, at) * known
            c += load(r, at) * known
            d += load(s, at) * known
        z = (u[i + 3] - total(d)) * reciprocal[i + 3]
        y = (u[i + 2] - total(c) - r[i + 3] * z) * reciprocal[i + 2]
        x = (u[i + 1] - total(b) - q[i + 3] * z - q[i + 2] * y) * reciprocal[i + 1]
        w = (u[i] - total(a) - p[i + 3] * z - p[i + 2] * y - p[i + 1] * x) * reciprocal[i]
        out[i], out[i + 1], out[i + 2], out[i + 3] = w, x, y, z


@kernel
def remove(factor: Factor, position: int, u: Array) -> None:
    """Take out one column by Givens rotations, and rotate u with it so that Rᵀu stays the same."""
    R, slots = factor.R, factor.slots
    factor.positions[slots[position]] = -1
    factor.counts.rank -= 1
    rank = factor.counts.rank
    for i in range(position + 1):
        for at in range(position, rank, LANES):
            store(R[i], at, load(R[i], at + 1))
    for i in range(position, rank):
        upper, lower = R[i], R[i + 1]  # The lower row has yet to move one column left.
        length = math.sqrt(upper[i] ** 2 + lower[i + 1] ** 2)
        cos, sin = upper[i] / length, lower[i + 1] / length
        for at in range(i, rank, LANES):
            count = min(LANES, rank - at)
            a, b = load_some(upper, at, count), load_some(lower, at + 1, count)
            store_some(upper, at, count, cos * a + sin * b)
            store_some(lower, at, count, cos * b - sin * a)
        u[i], u[i + 1] = cos * u[i] + sin * u[i + 1], cos * u[i + 1] - sin * u[i]
        factor.reciprocal[i] = 1.0 / length
        slots[i] = slots[i + 1]
        factor.positions[slots[i]] = i


@kernel
def truncate(factor: Factor, rank: int) -> None:
    """Keep the first `rank` columns."""
    for position in range(rank, factor.counts.rank):
        factor.positions[factor.slots[position]] = -1
    factor.counts.rank = rank
