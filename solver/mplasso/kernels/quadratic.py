"""The master problem's objective, as its solvers evaluate it."""

import math

from mplasso.kernels import Array
from mplasso.kernels.algebra import dot, subtract
from mplasso.kernels.compiling import kernel
from mplasso.kernels.simd import LANES, load_some, store_some, widen
from mplasso.kernels.workspace import Master

ROUNDING = 1e-13
"""The share of ‖b‖ that the master problem's own float64 arithmetic cannot resolve."""


@kernel
def apply_gram(master: Master, ridge: float, v: Array, out: Array, first: int) -> None:
    """`out[first:] = ((H + ridge·I) @ v)[first:]`: one partial product."""
    master.counts.products += 1
    H, size = master.H, master.counts.size
    for at in range(first, size, LANES):
        count = min(LANES, size - at)
        sums = ridge * load_some(v, at, count)
        for slot in range(first):
            sums += v[slot] * widen(load_some(H[slot], at, count))
        store_some(out, at, count, sums)
    for slot in range(first, size):
        out[slot] += dot(H[slot], v, slot, size)
        if v[slot] != 0:
            subtract(out, -v[slot], H[slot], slot + 1, size)


@kernel
def update_gradient(master: Master, ridge: float, first: int) -> None:
    """Compute the gradient from slot `first` on."""
    apply_gram(master, ridge, master.x, master.gradient, first)
    for slot in range(first, master.counts.size):
        master.gradient[slot] = master.beta[slot] - master.gradient[slot]


@kernel
def decrease(master: Master, lam: float) -> float:
    """How far the objective at x lies below the objective at zero."""
    result = 0.0
    for slot in range(master.counts.size):
        x = master.x[slot]
        result += 0.5 * x * (master.beta[slot] + master.gradient[slot]) - lam * abs(x)
    return result


@kernel
def shrink(value: float, amount: float, positive: bool) -> float:
    """Move a value towards zero, and no further: the proximal step of the penalty."""
    return math.copysign(max((value if positive else abs(value)) - amount, 0.0), value)
