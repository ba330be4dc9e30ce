"""The forward pass of dlib's face network, a ResNet of 29 convolutions, from dlib's own file.

dlib's `compute_face_descriptor` holds the GIL, and its wheels have no BLAS. On the solver's matrix
product the same numbers come many times sooner, on as many threads as there are faces.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mplasso._internal import multiply_block
from sparseface.pictures.decoding import Pixels
from sparseface.runtime import Array

SIDE = 150

_MEAN_COLOUR = np.array([122.782, 117.001, 104.298], np.float32)
_STRIDES = (1, 1, 1, 2, 1, 1, 1, 2, 1, 1, 2, 1, 1, 2)  # of each residual block
_LAYER = re.compile(rb"\x01\x05con_4|\x01\x07affine_|\x01\x04fc_2")


@dataclass(frozen=True)
class _Convolution:
    """`filters` is (outputs, side · side · inputs), with the affine layer after it folded in."""

    filters: Array
    bias: Array
    side: int

    def __call__(self, image: Array, stride: int) -> Array:
        """Images are (side, side, channels). dlib pads only where the stride is 1."""
        if stride == 1:
            padded = np.zeros((len(image) + 2, len(image) + 2, image.shape[2]), np.float32)
            padded[1:-1, 1:-1], image = image, padded
        # Each row of a window is one run of the image's memory, which makes the copy quick.
        side, count = self.side, (len(image) - self.side) // stride + 1
        down, across, step = image.strides
        shape = count, count, side, side * image.shape[2]
        strides = stride * down, stride * across, down, step
        windows = np.ndarray(shape, np.float32, image, strides=strides)
        result = _product(windows.reshape(count * count, -1), self.filters)
        result += self.bias
        return result.reshape(count, count, -1)


class ResNet:
    """Maps an aligned RGB face of 150×150 pixels to 128 numbers."""

    def __init__(self, file: bytes) -> None:
        *layers, last = _parameters(file)
        self._convolutions, inputs = list[_Convolution](), 3
        for weights, affine in zip(layers[::2], layers[1::2], strict=True):
            scale, shift = affine.reshape(2, -1)
            outputs = len(scale)
            side = math.isqrt((len(weights) // outputs - 1) // inputs)
            filters = weights[:-outputs].reshape(outputs, inputs, side, side).transpose(0, 2, 3, 1)
            folded = filters.reshape(outputs, -1) * scale[:, None]
            bias = weights[-outputs:] * scale + shift
            self._convolutions.append(_Convolution(folded, bias, side))
            inputs = outputs
        self._projection = np.ascontiguousarray(last.reshape(inputs, -1).T)

    def __call__(self, face: Pixels) -> Array:
        first, *rest = self._convolutions
        image = np.subtract(face, _MEAN_COLOUR, order="C") / 256
        image = np.maximum(_pooled(first(image, 2), 3, np.maximum), 0)
        for stride, one, two in zip(_STRIDES, rest[::2], rest[1::2], strict=True):
            change = two(np.maximum(one(image, stride), 0), 1)
            shortcut = image if stride == 1 else _pooled(image, 2, np.add) / 4
            image = np.zeros(np.maximum(change.shape, shortcut.shape), np.float32)
            for part in change, shortcut:
                image[tuple(map(slice, part.shape))] += part
            np.maximum(image, 0, out=image)
        return _product(image.mean(axis=(0, 1))[None], self._projection).ravel()


def _product(rows: Array, filters: Array) -> Array:
    """`rows @ filters.T`."""
    result = np.empty((len(rows), len(filters)), np.float32)
    multiply_block(rows, filters, result, 0, len(filters), np.empty(0, np.float32))
    return result


def _pooled(image: Array, side: int, combine: np.ufunc) -> Array:
    """Combine each window of this side, at a stride of 2."""
    for _ in "rows", "columns":
        parts = [image[first : len(image) - side + first + 1 : 2] for first in range(side)]
        image = combine.reduce(parts).swapaxes(0, 1)
    return image


def _parameters(file: bytes) -> Iterator[Array]:
    """Yield each layer's tensor, flattened. The file's checksum was verified, so nothing is checked."""
    at = 0

    def integer() -> int:
        nonlocal at
        start, at = at + 1, at + 1 + file[at]
        return int.from_bytes(file[start:at], "little")

    while layer := _LAYER.search(file, at):
        at = layer.end()
        if layer[0].endswith(b"fc_2"):
            integer(), integer()  # its outputs and inputs
        _version, *shape = (integer() for _ in range(5))
        tensor = np.frombuffer(file, "<f4", math.prod(shape), at)
        at += tensor.nbytes
        yield tensor.astype(np.float32)
