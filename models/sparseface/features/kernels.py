"""The arithmetic of each kind of feature, on (height, width) float32 pictures."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sparseface.compiling import compiled

Plane: TypeAlias = NDArray[Any]

_ZERO, _ONE = np.float32(0), np.float32(1)
_FAINT = np.float32(0.01)  # Log contrast of this order is the sensor's noise, and is not amplified.
_FAINT_EDGE = np.float32(0.03)
_CELL = 4  # pixels between the centres of two orientation histograms
_DIRECTIONS = 8


@compiled
def _cover(start: float, stop: float, cells: int, length: int) -> tuple[Plane, Plane]:
    """For each cell along one axis: the first pixel under it, and its share of each pixel."""
    step = (stop - start) / cells
    span = min(max(step, 1.0), length)  # A cell narrower than a pixel interpolates.
    taps = min(math.ceil(span) + 1, length)
    firsts, shares = np.empty(cells, np.uint64), np.empty((cells, taps), np.float32)
    for cell in range(cells):
        low = min(max(start + (cell + 0.5) * step - span / 2, 0.0), length - span)
        first = min(int(low), length - taps)
        firsts[cell] = first
        for tap in range(taps):
            shares[cell, tap] = (
                max(min(low + span, first + tap + 1) - max(low, first + tap), 0.0) / span
            )
    return firsts, shares


@compiled
def shrink(
    grey: Plane, window: tuple[float, float, float, float], width: int, height: int
) -> Plane:
    """Average (left, top, right, bottom) over a grid of boxes. Outside the picture, its edge goes on."""
    tops, down = _cover(window[1], window[3], height, grey.shape[0])
    lefts, across = _cover(window[0], window[2], width, grey.shape[1])
    out, line = np.empty((height, width), np.float32), np.empty(grey.shape[1], np.float32)
    for y in range(height):
        line[:] = 0
        for tap in range(down.shape[1]):
            row, share = grey[tops[y] + np.uint64(tap)], down[y, tap]
            for x in range(len(line)):
                line[x] += share * np.float32(row[x])
        for x in range(width):
            total = _ZERO
            for tap in range(across.shape[1]):
                total += across[x, tap] * line[lefts[x] + np.uint64(tap)]
            out[y, x] = total
    return out


@compiled
def _blur(plane: Plane, sigma: float, step: int) -> Plane:
    """A Gaussian blur, cut at three sigma, at every `step`-th pixel."""
    (height, width), radius = plane.shape, int(3 * sigma + 0.5)
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2).astype(np.float32)
    weights /= weights.sum()
    rows, columns = (height + step - 1 - step // 2) // step, (width + step - 1 - step // 2) // step
    out = np.empty((rows, columns), np.float32)
    padded, blurred = np.empty(width + 2 * radius, np.float32), np.empty(width, np.float32)
    line = padded[radius : radius + width]
    for y in range(rows):
        line[:] = 0
        for tap in range(len(weights)):
            row, weight = (
                plane[min(max(y * step + step // 2 + tap - radius, 0), height - 1)],
                weights[tap],
            )
            for x in range(width):
                line[x] += weight * row[x]
        padded[:radius], padded[radius + width :], blurred[:] = line[0], line[-1], 0
        for tap in range(len(weights)):
            row, weight = padded[tap:], weights[tap]
            for x in range(width):
                blurred[x] += weight * row[x]
        for x in range(columns):
            out[y, x] = blurred[x * step + step // 2]
    return out


@compiled
def unit(values: Plane) -> Plane:
    """The values as a vector of length one; zero if they are all zero."""
    vector, squares = values.ravel(), 0.0
    for i in range(len(vector)):
        squares += np.float64(vector[i]) ** 2
    scaled: Plane = vector * np.float32(1 / math.sqrt(squares) if squares > 1e-12 else 0)
    return scaled


@compiled
def contrast(picture: Plane) -> Plane:
    """Each pixel against its neighbours. Light multiplies a region, and so drops out of the log."""
    detail = np.log(picture + _ONE)
    detail -= _blur(detail, 1.0, 1)
    return unit(detail / (np.sqrt(_blur(detail * detail, 1.0, 1)) + _FAINT))


@compiled
def gradients(picture: Plane) -> Plane:
    """Which way each pixel's edge faces, beside histograms of that, which forgive a small shift."""
    (height, width), logs = picture.shape, np.log(picture + _ONE)
    exact = np.empty((2, height, width), np.float32)
    leaning = np.empty((_DIRECTIONS, height, width), np.float32)
    angles = np.arange(_DIRECTIONS) * (2 * np.pi / _DIRECTIONS)
    cos, sin = np.cos(angles).astype(np.float32), np.sin(angles).astype(np.float32)
    for y in range(height):
        above, below = max(y - 1, 0), min(y + 1, height - 1)
        for x in range(width):
            left, right = max(x - 1, 0), min(x + 1, width - 1)
            dx = (logs[y, right] - logs[y, left]) / np.float32(right - left)
            dy = (logs[below, x] - logs[above, x]) / np.float32(below - above)
            size = np.sqrt(dx * dx + dy * dy) + np.float32(1e-9)
            exact[0, y, x], exact[1, y, x] = dx / (size + _FAINT), dy / (size + _FAINT)
            dx, dy, strength = dx / size, dy / size, size / (size + _FAINT_EDGE)
            for i in range(_DIRECTIONS):
                along = max(dx * cos[i] + dy * sin[i], _ZERO)
                leaning[i, y, x] = strength * (along * along) * (along * along)
    cells = ((height + _CELL // 2 - 1) // _CELL) * ((width + _CELL // 2 - 1) // _CELL)
    pooled = np.empty((_DIRECTIONS, cells), np.float32)
    for i in range(_DIRECTIONS):
        blurred = _blur(leaning[i], 0.6 * _CELL, _CELL).ravel()
        for cell in range(cells):
            pooled[i, cell] = np.sqrt(blurred[cell])
    for cell in range(cells):
        pooled[:, cell] -= pooled[:, cell].mean()
    return unit(np.concatenate((unit(exact), unit(pooled))))
