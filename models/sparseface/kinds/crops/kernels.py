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
def _cover(start: float, stop: float, cells: int, length: int) -> tuple[Array, Array]:
    """Return, for each cell along one axis, the first pixel under it and each pixel's weight."""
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
def _shrink(grey: Array, window: tuple[float, float, float, float], out: Array) -> None:
    """Shrink a (left, top, right, bottom) window into `out`. Beyond the picture, its edge repeats."""
    height, width = out.shape
    tops, down = _cover(window[1], window[3], height, grey.shape[0])
    lefts, across = _cover(window[0], window[2], width, grey.shape[1])
    line = np.empty(grey.shape[1], np.float32)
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


@compiled
def _convolve(values: Array, weights: Array, stride: int) -> Array:
    """Compute the weighted sums of values that lie `stride` apart."""
    out = np.zeros(len(values) - (len(weights) - 1) * stride, np.float32)
    for tap, weight in enumerate(weights):
        shifted = values[tap * stride :]
        for i in range(len(out)):
            out[i] += weight * shifted[i]
    return out


@compiled
def blur(plane: Array, sigma: float, step: int) -> Array:
    """Apply a Gaussian blur, cut off at three sigma, and keep every `step`-th pixel.

    Rows are short, so the padded picture is swept as one long row.
    """
    (height, width), radius = plane.shape, int(3 * sigma + 0.5)
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2).astype(np.float32)
    weights /= weights.sum()
    padded = np.empty((height + 2 * radius, width + 2 * radius), np.float32)
    for y, line in enumerate(padded):
        row, middle = plane[min(max(y - radius, 0), height - 1)], line[radius:]
        for x in range(width):
            middle[x] = row[x]
        for x in range(radius):
            line[x], middle[width + x] = row[0], row[-1]
    blurred = _convolve(_convolve(padded.ravel(), weights, padded.shape[1]), weights, 1)
    first = step // 2
    out = np.empty((len(range(first, height, step)), len(range(first, width, step))), np.float32)
    for y, line in enumerate(out):
        row = blurred[(first + y * step) * padded.shape[1] + first :]
        for x in range(len(line)):
            line[x] = row[np.uint64(x * step)]
    return out


@compiled
def unit(values: Array) -> Array:
    """Flatten the values into a vector of length one, or of zeros if they are all zero."""
    vector, squares = values.ravel(), 0.0
    for i in range(len(vector)):
        squares += np.float64(vector[i]) ** 2
    scaled: Array = vector * np.float32(1 / math.sqrt(squares) if squares > 1e-12 else 0)
    return scaled


@compiled
def _contrast(logs: Array, near: float, far: float, faint: float) -> Array:
    """Compare each pixel with its neighbours. Light multiplies a region, so it cancels in the log."""
    detail = (logs.ravel() - blur(logs, near, 1).ravel()).reshape(logs.shape)
    energy = blur((detail.ravel() ** 2).reshape(logs.shape), far, 1)
    return unit(detail.ravel() / (np.sqrt(energy.ravel()) + np.float32(faint)))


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
    for i, (start, rows, columns) in enumerate(layout):
        grey = greys[start : start + rows * columns].reshape((rows, columns))
        x, y, (across, down) = columns / 2, rows / 2, shares[i]
        _shrink(grey, (x - x * across, y - y * down, x + x * across, y + y * down), out[i])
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
