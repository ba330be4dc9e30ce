"""The kernels of alignment: warping a picture by a pose, and finding the pose that fits a template.

A pose is (a, b, x, y). A warped picture's pixel at (u, v) from its centre shows the source at
(a·u − b·v + x·width, b·u + a·v + y·height) from its own, so a pose holds at any resolution.
"""

import math

import numpy as np

from sparseface.runtime import Array
from sparseface.runtime.compiling import compiled

_STEPS = 3
_DAMPING = 0.8  # A full step overshoots, since differences between pixels underestimate the slopes.


@compiled
def _warp(source: Array, pose: Array, beyond: float, out: Array) -> None:
    """Warp by bilinear interpolation. Beyond the picture its edge repeats, times `beyond`."""
    height, width = source.shape
    right, bottom, one = np.float32(width - 1), np.float32(height - 1), np.float32(1)
    a, b, flat, stride = np.float32(pose[0]), np.float32(pose[1]), source.ravel(), np.uint32(width)
    for row in range(height):
        u, v = -right / 2, row - bottom / 2
        first_x = np.float32(a * u - b * v + pose[2] * width + right / 2)
        first_y = np.float32(b * u + a * v + pose[3] * height + bottom / 2)
        for column in range(width):
            x, y = first_x + a * np.float32(column), first_y + b * np.float32(column)
            near_x = min(x if x > 0 else np.float32(0), right - np.float32(1e-3))
            near_y = min(y if y > 0 else np.float32(0), bottom - np.float32(1e-3))
            left, top = np.int32(near_x), np.int32(near_y)
            across, down = near_x - np.float32(left), near_y - np.float32(top)
            at = np.uint32(top) * stride + np.uint32(left)
            below = at + stride
            upper = flat[at] + across * (flat[at + np.uint32(1)] - flat[at])
            lower = flat[below] + across * (flat[below + np.uint32(1)] - flat[below])
            is_inside = abs(x - near_x) + abs(y - near_y) < one / 2
            gain = one if is_inside else np.float32(beyond)
            out[row, column] = (upper + down * (lower - upper)) * gain


@compiled
def warp(pictures: Array, poses: Array, beyond: float) -> Array:
    """Warp each picture by its pose."""
    out = np.empty(pictures.shape, np.float32)
    for i in range(len(pictures)):
        _warp(pictures[i], poses[i], beyond, out[i])
    return out


@compiled
def undo(pose: Array, other: Array, aspect: float) -> None:
    """Change `pose` in place, so that warping by it and then by `other` does what it did alone."""
    square, x, y = other[0] * other[0] + other[1] * other[1], other[2] * aspect, other[3]
    a = (pose[0] * other[0] + pose[1] * other[1]) / square
    b = (pose[1] * other[0] - pose[0] * other[1]) / square
    pose[0], pose[1] = a, b
    pose[2] -= (a * x - b * y) / aspect
    pose[3] -= b * x + a * y


@compiled
def _projections(template: Array) -> Array:
    """Return the least-squares solver (5, pixels) for a template's four small motions, and its gain."""
    height, width = template.shape
    basis = np.empty((5, height * width), np.float32)
    for row in range(height):
        above, below, v = max(row - 1, 0), min(row + 1, height - 1), row - (height - 1) / 2
        for column in range(width):
            left, right = max(column - 1, 0), min(column + 1, width - 1)
            u = column - (width - 1) / 2
            dx = (template[row, right] - template[row, left]) / (right - left)
            dy = (template[below, column] - template[above, column]) / (below - above)
            at = row * width + column
            basis[0, at], basis[1, at] = dx * u + dy * v, dy * u - dx * v
            basis[2, at], basis[3, at] = dx * width, dy * height
            basis[4, at] = template[row, column]
    normal = np.empty((5, 5))
    for i in range(5):
        for j in range(5):
            normal[i, j] = _dot(basis[i], basis[j]) + (1e-6 if i == j else 0.0)
    for i in range(5):  # Gauss–Jordan elimination, which needs no pivoting here
        for j in range(5):
            if j != i:
                _subtract(normal, basis, j, i, normal[j, i] / normal[i, i])
        _subtract(normal, basis, i, i, 1 - 1 / normal[i, i])
    return basis


@compiled
def _subtract(normal: Array, basis: Array, row: int, other: int, factor: float) -> None:
    for k in range(5):
        normal[row, k] -= factor * normal[other, k]
    for k in range(basis.shape[1]):
        basis[row, k] -= np.float32(factor) * basis[other, k]


@compiled
def _dot(one: Array, other: Array) -> float:
    total = np.float32(0)
    for k in range(len(one)):
        total += one[k] * other[k]
    return float(total)


@compiled
def refine(guides: Array, templates: Array, poses: Array) -> None:
    """Improve the poses (pictures, tries, 4) by Gauss–Newton steps towards one template, or one each.

    This is the inverse compositional method of Baker and Matthews (2004), with a gain.
    """
    count, height, width = guides.shape
    warped, step = np.empty((height, width), np.float32), np.empty(4)
    solver = np.empty((0, 0), np.float32)
    for i in range(count):
        if i == 0 or len(templates) > 1:
            solver = _projections(templates[i])
        for attempt in range(poses.shape[1]):
            for _ in range(_STEPS):
                _warp(guides[i], poses[i, attempt], 0.0, warped)
                gain = _dot(solver[4], warped.ravel())
                if not gain > 1e-6:
                    break
                for k in range(4):
                    step[k] = _DAMPING * _dot(solver[k], warped.ravel()) / gain
                turn = math.hypot(step[0], step[1]) * (width + height) / 4
                shift = max(abs(step[2]) * width, abs(step[3]) * height)
                pixels = max(max(turn, shift), 1.0)
                for k in range(4):  # The slopes say nothing of what lies over a pixel away.
                    step[k] = step[k] / pixels + (k == 0)
                undo(poses[i, attempt], step, width / height)
