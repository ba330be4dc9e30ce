"""The paper's worst-case analysis: which atoms enter the master problem, and which leave it."""

import math

from mplasso.kernels import Array
from mplasso.kernels.algebra import assign
from mplasso.kernels.compiling import kernel
from mplasso.kernels.simd import (
    LANES,
    count_lanes,
    first_lane,
    lanes_above,
    load_some,
    magnitude,
    pick,
)
from mplasso.kernels.state import Signal
from mplasso.kernels.workspace import Factor, Master, Selection


@kernel
def choose(
    g: Array, weights: Array, lam: float, floor: float, least: float, best: Array, scores: Array
) -> int:
    """Fill `best` with the atoms of highest score (|g| − lam)·weight, best first; count them.

    With weights 1/‖a‖ the score's square is twice what that atom would gain alone, and for unit
    atoms the order is the paper's. An atom needs a score above `floor` and |g| above `least`.
    """
    count, room, bar = 0, len(best), floor
    if room <= LANES and lam == 0 and least == 0:
        # Each lane's best score belongs to a different atom, so few atoms beat `room` of them.
        peaks = load_some(g, 0, 0)
        for start in range(0, len(g), LANES):
            left = min(LANES, len(g) - start)
            peaks = magnitude(peaks, load_some(g, start, left) * load_some(weights, start, left))
        for lane in range(LANES):
            if count_lanes(lanes_above(peaks, pick(peaks, lane))) >= room:
                bar = max(bar, pick(peaks, lane))
    for start in range(0, len(g), LANES):
        left = min(LANES, len(g) - start)
        sizes = magnitude(load_some(g, start, left), load_some(g, 0, 0))
        block = (sizes - lam) * load_some(weights, start, left)
        lanes = lanes_above(block, bar) & lanes_above(sizes, least)
        while lanes:
            lane = first_lane(lanes)
            lanes &= lanes - 1
            score = pick(block, lane)
            if score > bar:
                at = min(count, room - 1)
                while at > 0 and scores[at - 1] < score:
                    best[at], scores[at] = best[at - 1], scores[at - 1]
                    at -= 1
                best[at], scores[at] = start + lane, score
                count = min(count + 1, room)
                if count == room:
                    bar = scores[room - 1]
    return count


@kernel
def take_start(signal: Signal, best: Array, values: Array) -> int:
    """Fill `best` and `values` with a warm start's atoms, leaving out any zero atom; count them."""
    count = 0
    for i in range(len(signal.start_atoms)):
        best[count], values[count] = signal.start_atoms[i], signal.start_values[i]
        count += signal.weights[best[count]] > 0
    return count


@kernel
def mark_weakest(selection: Selection, master: Master, first: int, keep: int) -> int:
    """Zero all but the `keep` heaviest slots from `first` on. Count those that were not zero."""
    x, size, cut = master.x, master.counts.size, 0
    for slot in range(first, size):
        selection.scores[slot] = abs(x[slot]) * math.sqrt(master.squares[slot])
    for slot in range(first, size):
        score, ahead = selection.scores[slot], 0
        for other in range(first, size):
            ahead += selection.scores[other] > score or (
                selection.scores[other] == score and other < slot
            )
        if ahead >= keep and x[slot] != 0:
            x[slot] = 0.0
            cut += 1
    return cut


@kernel
def dismiss(selection: Selection, master: Master, factor: Factor, first: int) -> None:
    """Free the slots from `first` on that are zero and outside the factor; the last fill them."""
    H, copy = master.H, selection.copy
    for slot in range(master.counts.size - 1, first - 1, -1):
        if master.x[slot] != 0 or factor.positions[slot] >= 0:
            continue
        master.counts.size -= 1
        last = master.counts.size
        if slot == last:
            continue
        if len(H):
            for other in range(last):
                H[min(slot, other), max(slot, other)] = H[other, last]
            H[slot, slot] = H[last, last]
        if len(copy):
            assign(copy[slot], copy[last])
        selection.indices[slot], master.beta[slot] = selection.indices[last], master.beta[last]
        master.squares[slot] = master.squares[last]
        master.x[slot], master.gradient[slot] = master.x[last], master.gradient[last]
        master.signs[slot], factor.positions[slot] = master.signs[last], factor.positions[last]
        if factor.positions[slot] >= 0:
            factor.slots[factor.positions[slot]] = slot
