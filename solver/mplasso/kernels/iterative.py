"""The master problem as the paper solves it: warm-started gradient steps, stopped early.

Both solvers return how much they lowered the objective. They stop once a step gains no more than
`inner_tol` of all that they have gained, and they scale each atom's step by its norm, which
changes nothing for unit atoms.
"""

from mplasso.kernels.algebra import dot
from mplasso.kernels.compiling import kernel
from mplasso.kernels.quadratic import apply_gram, shrink, update_gradient
from mplasso.kernels.state import Rules
from mplasso.kernels.workspace import Master

_MAX_STEPS = 500


@kernel
def conjugate_gradient(master: Master, rules: Rules) -> float:
    """Solve the master problem for lam == 0 by preconditioned conjugate gradients."""
    size, ridge, gradient = master.counts.size, rules.ridge, master.gradient
    direction, curved = master.direction, master.scratch
    update_gradient(master, ridge, 0)
    gain, last_slope = 0.0, 0.0
    for _ in range(_MAX_STEPS):
        slope, length = 0.0, 0.0
        for slot in range(size):
            slope += gradient[slot] ** 2 / (master.squares[slot] + ridge)
        for slot in range(size):
            scale = master.squares[slot] + ridge
            kept = slope / last_slope * direction[slot] if last_slope > 0 else 0.0
            direction[slot] = gradient[slot] / scale + kept
            length += direction[slot] ** 2 * scale
        apply_gram(master, ridge, direction, curved, 0)
        curvature = dot(direction, curved, 0, size)
        if not curvature > rules.eps**0.75 * length or master.cancelled[0]:
            break  # Nothing is left to gain, or only along a direction that rounding made up.
        step = slope / curvature
        for slot in range(size):
            master.x[slot] += step * direction[slot]
            gradient[slot] -= step * curved[slot]
        gain, last_slope = gain + 0.5 * step * slope, slope
        if 0.5 * step * slope <= rules.inner_tol * gain:
            break
    return gain


@kernel
def proximal_gradient(master: Master, rules: Rules, lam: float) -> float:
    """Solve with a penalty or a sign constraint. The line search starts from the last curvature."""
    size, ridge, x, gradient = master.counts.size, rules.ridge, master.x, master.gradient
    move, curved = master.direction, master.scratch
    update_gradient(master, ridge, 0)
    gain, lipschitz = 0.0, 1.0
    for _ in range(_MAX_STEPS):
        length, promised = 0.0, 0.0
        for slot in range(size):
            scale = master.squares[slot] + ridge
            pulled = x[slot] + gradient[slot] / (lipschitz * scale)
            shrunk = shrink(pulled, lam / (lipschitz * scale), rules.positive)
            move[slot] = shrunk - x[slot]
            length += move[slot] ** 2 * scale
            promised += gradient[slot] * move[slot] - lam * (abs(shrunk) - abs(x[slot]))
        if length == 0 or master.cancelled[0]:
            break
        apply_gram(master, ridge, move, curved, 0)
        curvature = dot(move, curved, 0, size)
        if curvature > lipschitz * length:
            lipschitz = max(2.0 * lipschitz, curvature / length)
            continue
        for slot in range(size):
            x[slot] += move[slot]
            gradient[slot] -= curved[slot]
        step = promised - 0.5 * curvature
        gain, lipschitz = gain + step, max(1.1 * curvature / length, rules.eps)
        if step <= rules.inner_tol * gain:
            break
    return gain
