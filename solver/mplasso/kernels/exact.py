"""The master problem, solved exactly on an updated Cholesky factor.

Both solvers start from the last solution and return how much they lowered the objective. With
u = R⁻ᵀ·gradient, the Newton step is R⁻¹u, and its share t lowers the objective by (t − t²/2)‖u‖².
"""

import math

from mplasso.kernels import cholesky
from mplasso.kernels.algebra import dot
from mplasso.kernels.compiling import kernel
from mplasso.kernels.quadratic import ROUNDING, update_gradient
from mplasso.kernels.state import Rules
from mplasso.kernels.workspace import Factor, Master


@kernel
def _extend(
    master: Master, factor: Factor, rules: Rules, ridge: float, count: int, insist: bool
) -> None:
    limit = rules.dimensions if ridge == 0 else master.counts.size
    cholesky.extend(
        factor, master.H, master.entering[:count], ridge, rules.eps**0.75, limit, insist
    )


@kernel
def least_squares(master: Master, factor: Factor, rules: Rules, ridge: float) -> float:
    """Solve for lam == 0, where the factor holds the leading slots and x is optimal on them."""
    first, size, u = factor.counts.rank, master.counts.size, master.scratch
    update_gradient(master, ridge, first)
    for slot in range(first, size):
        master.entering[slot - first] = slot
    _extend(master, factor, rules, ridge, size - first, insist=False)
    rank = factor.counts.rank
    for position in range(rank):
        u[position] = master.gradient[factor.slots[position]] if position >= first else 0.0
    cholesky.forward(factor, u, first)
    cholesky.backward(factor, u, master.direction)
    for position in range(rank):
        master.x[factor.slots[position]] += master.direction[position]
    for slot in range(size):
        master.gradient[slot] = 0.0
    return 0.5 * dot(u, u, first, rank)


@kernel
def active_set(
    master: Master,
    factor: Factor,
    rules: Rules,
    lam: float,
    ridge: float,
    energy: float,
    is_warm: bool,
) -> float:
    """Solve with signs: admit every slot that breaks |gradient| ≤ lam, descend, and look again.

    An atom that depends on the factor's own enters alone. Its Newton step runs along a direction
    that leaves Ax as it is, until another atom reaches zero and makes way for it. If x `is_warm`,
    it is the solution of some other problem.
    """
    gain, noise, u = 0.0, ROUNDING * math.sqrt(energy), master.scratch
    if is_warm:
        _adopt(master, factor, rules, ridge)
    update_gradient(master, ridge, 0)
    for turn in range(master.counts.size + 8):
        count = _find_entering(master, factor, rules, lam, ridge, noise)
        if (count == 0 and (turn > 0 or not is_warm)) or master.cancelled[0]:
            break
        _extend(master, factor, rules, ridge, count, insist=True)
        for position in range(factor.counts.rank):
            slot = factor.slots[position]
            u[position] = master.gradient[slot] - lam * master.signs[slot]
        cholesky.forward(factor, u, 0)
        step = _descend(master, factor)
        update_gradient(master, ridge, 0)
        gain += step
        if step <= noise**2:
            break
    return gain


@kernel
def _adopt(master: Master, factor: Factor, rules: Rules, ridge: float) -> None:
    """Put every non-zero in the factor, or make it zero if its atom depends on the others."""
    count = 0
    for slot in range(master.counts.size):
        if master.x[slot] != 0 and factor.positions[slot] < 0:
            master.entering[count], master.signs[slot] = slot, math.copysign(1.0, master.x[slot])
            count += 1
    _extend(master, factor, rules, ridge, count, insist=False)
    for slot in range(master.counts.size):
        if factor.positions[slot] < 0:
            master.x[slot] = 0.0


@kernel
def _find_entering(
    master: Master, factor: Factor, rules: Rules, lam: float, ridge: float, noise: float
) -> int:
    """List the slots that belong in the factor and are not, the furthest from optimal first."""
    entering, count, worst = master.entering, 0, 0.0
    for slot in range(master.counts.size):
        if factor.positions[slot] >= 0:
            continue
        x, gradient = master.x[slot], master.gradient[slot]
        slope = gradient if rules.positive else abs(gradient)
        excess = (slope - lam) / math.sqrt(master.squares[slot] + ridge)
        if x != 0 or excess > noise:
            master.signs[slot] = math.copysign(1.0, x if x != 0 else gradient)
            entering[count] = slot
            if excess > worst:
                worst, entering[0], entering[count] = excess, slot, entering[0]
            count += 1
    return count


@kernel
def _descend(master: Master, factor: Factor) -> float:
    """Step towards the minimum for these signs, dropping each atom that reaches zero on the way."""
    x, u, direction, gain = master.x, master.scratch, master.direction, 0.0
    while not master.cancelled[0]:
        rank = factor.counts.rank
        cholesky.backward(factor, u, direction)
        step, blocking = 1.0, -1
        for position in range(rank):
            slot = factor.slots[position]
            towards_zero = -direction[position] * master.signs[slot]
            if towards_zero * step > abs(x[slot]):
                step, blocking = abs(x[slot]) / towards_zero, position
        gain += (step - 0.5 * step**2) * dot(u, u, 0, rank)
        for position in range(rank):
            u[position] *= 1.0 - step
        for position in range(rank - 1, -1, -1):
            slot, sign = factor.slots[position], master.signs[factor.slots[position]]
            x[slot] += step * direction[position]
            if position == blocking or (x[slot] * sign <= 0 and direction[position] * sign < 0):
                x[slot] = 0.0
                cholesky.remove(factor, position, u)
        if blocking < 0:
            break
    return gain
