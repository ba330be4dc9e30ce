"""The geometry of boxes."""

from dataclasses import astuple

from sparseface.results import Box


def scaled(box: Box, factor: float) -> Box:
    """Return the same box in a picture of `factor` times the size."""
    x, y, width, height = (round(each * factor) for each in astuple(box))
    return Box(x, y, max(width, 1), max(height, 1))


def middle_of(box: Box) -> complex:
    """Return the middle of a box, as the point x + iy."""
    return complex(box.x + box.width / 2, box.y + box.height / 2)


def size_of(box: Box) -> int:
    """Return the length of a box's longer side."""
    return max(box.width, box.height)


def shared_area(one: Box, other: Box) -> int:
    """Count the pixels that lie in both boxes."""
    width = min(one.x + one.width, other.x + other.width) - max(one.x, other.x)
    height = min(one.y + one.height, other.y + other.height) - max(one.y, other.y)
    return max(width, 0) * max(height, 0)


def overlap(one: Box, other: Box) -> float:
    """Return the share of the smaller box that lies in the other."""
    return shared_area(one, other) / min(one.width * one.height, other.width * other.height)
