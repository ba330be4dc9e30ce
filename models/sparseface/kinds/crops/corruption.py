"""Mend a crop in which many single pixels are wrong, by weighting each by how likely it is to be right.

Right pixels agree with their neighbours, and wrong ones are spread over all levels. So the commonest
level around a pixel is right even where most are wrong, which neither a mean nor a median would be.
"""

import numpy as np

from sparseface.kinds.crops.kernels import blur
from sparseface.pictures.decoding import Pixels
from sparseface.runtime import Array
from sparseface.runtime.compiling import compiled

_JUMP = 40  # grey levels
_MOST_SPIKES = 0.04  # of the pixels, above which a crop is mended
_LEVELS, _TOLERANCE = 18, 15.0  # the levels that are voted on, and the grey levels between them
_VOTERS, _NEIGHBOURS = 2.0, 1.0  # pixels, as the sigma of a blur


@compiled
def _spikes(crop: Array) -> float:
    """Return the share of pixels that are far above, or far below, both neighbours in their row."""
    count = 0
    for row in range(crop.shape[0]):
        for x in range(1, crop.shape[1] - 1):
            level = np.int32(crop[row, x])
            left, right = level - np.int32(crop[row, x - 1]), level - np.int32(crop[row, x + 1])
            count += int((min(left, right) > _JUMP) | (max(left, right) < -_JUMP))
    return float(count / crop.size)


@compiled
def _weights(crop: Array, guess: Array) -> Array:
    """Weigh each pixel by its nearness to a guess. Black and white are often dead pixels."""
    weights = np.empty(crop.shape, np.float32)
    for row in range(crop.shape[0]):
        for x in range(crop.shape[1]):
            level = np.float32(crop[row, x])
            nearness = max(1 - ((level - guess[row, x]) / np.float32(2 * _TOLERANCE)) ** 2, 0)
            weights[row, x] = nearness * nearness * (0.02 if level == 0 or level == 255 else 1)
    return weights


@compiled
def _commonest(crop: Array) -> Array:
    """Return the level that the most pixels around each one are near."""
    most, guess = np.zeros(crop.shape, np.float32), np.zeros(crop.shape, np.float32)
    for step in range(_LEVELS):
        level = np.float32(step * _TOLERANCE)
        votes = blur(_weights(crop, np.full(crop.shape, level)), _VOTERS, 1)
        for row in range(crop.shape[0]):
            for x in range(crop.shape[1]):
                if votes[row, x] > most[row, x]:
                    most[row, x], guess[row, x] = votes[row, x], level
    return guess


def mended(crop: Pixels) -> Pixels:
    """Return a grey crop with its wrong pixels filled in, or the same one if it has few."""
    if _spikes(own := np.array(crop)) <= _MOST_SPIKES:
        return crop
    weights = _weights(own, guess := _commonest(own))
    total, weight = (blur(each, _NEIGHBOURS, 1) for each in (weights * own, weights))
    return np.asarray(((total + 0.01 * guess) / (weight + 0.01)).round().clip(0, 255), np.uint8)
