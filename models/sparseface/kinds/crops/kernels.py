"""The arithmetic of each feature, on (height, width) float32 pictures.

The public kernels take a stack of pictures, because a thread that releases the GIL for each picture
spends longer waiting to get it back than working.
"""

import math

import numpy as np

from sparseface.runtime import Array
from sparseface.runtime.compiling import compiled

_ZERO = np.float32(0)
_FAINT = np.float32(0.01)  # A slope of this order is the sensor's noise, and is not amplified.
_FAINT_EDGE = np.float32(0.03)
_CELL = 4  # pixels between the centres of two orientation histograms
_DIRECTIONS = 8


@compiled
def _cover(share: float, cells: int, length: int) -> tuple[Array, Array]:
    """Return, for each cell along one axis, the first pixel under it and each pixel's weight."""
    start, step = length * (1 - share) / 2, length * share / cells
    span = min(max(step, 1.0), length)  # A cell narrower than a pixel interpolates.
    taps = min(math.ceil(span) + 1, length)
    firsts, shares = np.empty(cells, np.uint64), np.empty((cells, taps), np.float32)
    for cell in range(cells):
        low = min(max(start + (cell + 0.5) * step - span / 2, 0.0), length - span)
        first = min(int(low), length - taps)
        firsts[cell] = first
        for tap in range(taps):
            overlap = min(low + span, first + tap + 1) - max(low, first + tap)
            shares[cell, tap] = max(overlap, 0.0) / span
    return firsts, shares


@compiled
def _shrink(grey: Array, rows: int, columns: int, share: Array, out: Array) -> None:
    """Shrink a centred window of a flattened picture into `out`. Beyond it, its edge repeats."""
    height, width = out.shape
    tops, down = _cover(share[1], height, rows)
    lefts, across = _cover(share[0], width, columns)
    line = np.empty(columns, np.float32)
    for y in range(height):
        line[:] = 0
        for tap in range(down.shape[1]):
            row, weight = grey[(np.int64(tops[y]) + tap) * columns :], down[y, tap]
            for x in range(len(line)):
                line[x] += weight * np.float32(row[x])
        for x in range(width):
            total = _ZERO
            for tap in range(across.shape[1]):
                total += across[x, tap] * line[lefts[x] + np.uint64(tap)]
            out[y, x] = total


@compiled
def _gaussian(sigma: float) -> Array:
    """Return the weights of a Gaussian that is cut off at three sigma."""
    radius, total = int(3 * sigma + 0.5), _ZERO
    weights = np.empty(2 * radius + 1, np.float32)
    for tap in range(len(weights)):
        weights[tap] = math.exp(-0.5 * (tap - radius) * (tap - radius) / (sigma * sigma))
        total += weights[tap]
    for tap in range(len(weights)):
        weights[tap] /= total
    return weights


@compiled
def _convolve(values: Array, weights: Array, stride: int) -> Array:
    """Compute the sums of values that lie `stride` apart, with weights that are symmetric."""
    radius = len(weights) // 2
    out, middle = np.empty(len(values) - 2 * radius * stride, np.float32), values[radius * stride :]
    for i in range(len(out)):
        out[i] = weights[radius] * middle[i]
    for tap in range(radius):
        weight = weights[tap]
        before, after = values[tap * stride :], values[(2 * radius - tap) * stride :]
        for i in range(len(out)):
            out[i] += weight * (before[i] + after[i])
    return out


@compiled
def blur(plane: Array, sigma: float, step: int) -> Array:
    """Apply a Gaussian blur, and keep every `step`-th pixel.

    Rows are short, so the padded picture is swept as one long row.
    """
    (height, width), weights = plane.shape, _gaussian(sigma)
    radius, first = len(weights) // 2, step // 2
    stride = width + 2 * radius
    padded = np.empty((height + 2 * radius) * stride, np.float32)
    for y in range(height + 2 * radius):
        row, line = plane[min(max(y - radius, 0), height - 1)], padded[y * stride :]
        middle = line[radius:]
        for x in range(width):
            middle[x] = row[x]
        for x in range(radius):
            line[x], middle[width + x] = row[0], row[-1]
    blurred = _convolve(_convolve(padded, weights, stride), weights, 1)
    out = np.empty((len(range(first, height, step)), len(range(first, width, step))), np.float32)
    for y in range(len(out)):
        line, row = out[y], blurred[(first + y * step) * stride + first :]
        for x in range(len(line)):
            line[x] = row[np.uint64(x * step)]
    return out


@compiled
def unit(values: Array) -> Array:
    """Flatten the values into a vector of length one, or of zeros if they are all zero."""
    vector, squares = values.ravel(), 0.0
    for i in range(len(vector)):
        squares += np.float64(vector[i]) * np.float64(vector[i])
    scale = np.float32(1 / math.sqrt(squares) if squares > 1e-12 else 0)
    scaled = np.empty(len(vector), np.float32)
    for i in range(len(vector)):
        scaled[i] = vector[i] * scale
    return scaled


@compiled
def _contrast(logs: Array, near: float, far: float, faint: float) -> Array:
    """Compare each pixel with its neighbours. Light multiplies a region, so it cancels in the log."""
    usual = blur(logs, near, 1)
    own, squares, detail = logs.ravel(), usual.ravel(), np.empty(logs.size, np.float32)
    for i in range(len(own)):
        detail[i] = own[i] - squares[i]
        squares[i] = detail[i] * detail[i]
    energy = blur(usual, far, 1).ravel()
    for i in range(len(own)):
        detail[i] /= math.sqrt(energy[i]) + np.float32(faint)
    return unit(detail)


@compiled
def _gradients(logs: Array) -> Array:
    """Compute each pixel's edge direction, and histograms of those, which tolerate a small shift."""
    height, width = logs.shape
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
        blurred = blur(leaning[i], 0.6 * _CELL, _CELL).ravel()
        for cell in range(cells):
            pooled[i, cell] = np.sqrt(blurred[cell])
    for cell in range(cells):
        pooled[:, cell] -= pooled[:, cell].mean()
    return unit(np.concatenate((unit(exact), unit(pooled))))


@compiled
def shrink(greys: Array, layout: Array, shares: Array, width: int, height: int) -> Array:
    """Shrink centred windows of pictures that lie end to end in `greys`.

    A row of `layout` has a picture's start, height and width. A row of `shares` has the window's
    share of that width and of that height.
    """
    out = np.empty((len(layout), height, width), np.float32)
    for i in range(len(layout)):
        _shrink(greys[layout[i, 0] :], layout[i, 1], layout[i, 2], shares[i], out[i])
    return out


@compiled
def _put(out: Array, i: int, count: int, vector: Array) -> Array:
    """Store a vector as row i of `out`. For row 0, first allocate `count` rows of its length."""
    if i == 0:
        out = np.empty((count, len(vector)), np.float32)
    for j in range(len(vector)):
        out[i, j] = vector[j]
    return out


@compiled
def pixels(pictures: Array) -> Array:
    """Make a unit vector of each picture's grey levels, as in the paper."""
    out = np.empty((0, 0), np.float32)
    for i, picture in enumerate(pictures):
        out = _put(out, i, len(pictures), unit(picture))
    return out


@compiled
def contrast(pictures: Array, near: float, far: float, faint: float) -> Array:
    """Compute the contrast feature of each picture, given as its logarithm.

    A pixel is compared with those within about `near`, and the difference is divided by the usual
    one within about `far`. A difference of the order of `faint` is noise, and is not amplified.
    """
    out = np.empty((0, 0), np.float32)
    for i, picture in enumerate(pictures):
        out = _put(out, i, len(pictures), _contrast(picture, near, far, faint))
    return out


@compiled
def gradients(pictures: Array) -> Array:
    """Compute the gradients feature of each picture, given as its logarithm."""
    out = np.empty((0, 0), np.float32)
    for i, picture in enumerate(pictures):
        out = _put(out, i, len(pictures), _gradients(picture))
    return out
