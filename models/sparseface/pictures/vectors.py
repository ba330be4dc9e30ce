"""The forms in which a caller may give vectors of their own."""

import io
import math
import os
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from sparseface.errors import ImageError
from sparseface.pictures.inputs import NamedImage, Vector, content, named

MAGIC = npy.MAGIC_PREFIX


def named_vectors(given: Any) -> Iterator[NamedImage]:
    """Yield a named vector for each row of the given arrays, lists of numbers and `.npy` files."""
    if _is_numbers(given) or (isinstance(given, np.ndarray) and given.ndim <= 2):
        yield from rows_of(NamedImage("vector", np.atleast_2d(_as_array(given))), "{}-{}")
        return
    for place, image in enumerate(named(given)):
        name = f"vector-{place}" if image.name == f"image-{place}" else image.name
        yield from rows_of(NamedImage(name, _as_array(image.data)))


def rows_of(image: NamedImage, pattern: str = "{}[{}]") -> Iterator[NamedImage]:
    """Yield the vectors of an array or a `.npy` file. Anything else is passed on as it is."""
    try:
        data = image.data if isinstance(image.data, Vector) else content(image)
        if isinstance(data, bytes) and data.startswith(MAGIC):
            data = from_npy(data)
        if not isinstance(data, np.ndarray):
            yield NamedImage(image.name, data)
        elif (rows := as_rows(data)).ndim == 1:
            yield NamedImage(image.name, Vector(rows))
        else:
            for place, row in enumerate(rows):
                yield NamedImage(pattern.format(image.name, place), Vector(row))
    except ImageError as error:
        yield NamedImage(image.name, error)


def as_rows(array: NDArray[Any]) -> NDArray[np.float32]:
    """Check an array of vectors and convert it to float32. Rows that overflow are refused later."""
    if array.dtype.kind not in "iuf" or array.ndim not in {1, 2} or not array.shape[-1]:
        raise ImageError(
            f"vectors must be numbers, one vector to a row, not {array.dtype} {array.shape}",
            "not_a_vector",
        )
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(array, np.float32)


def from_npy(data: bytes) -> NDArray[Any]:
    """Parse a `.npy` file without `np.load`, which would allocate whatever the header claims."""
    file = io.BytesIO(data)
    try:
        old = npy.read_magic(file) == (1, 0)
        header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        shape, by_columns, dtype = header(file)
        values = np.frombuffer(data, dtype, math.prod(shape), file.tell())
        return values.reshape(shape, order="F" if by_columns else "C")
    except Exception as error:  # The header is parsed as Python, with exceptions of every kind.
        raise ImageError(
            f"the .npy file is damaged, or does not hold numbers ({error})", "not_a_vector"
        ) from None


def may_be_vectors(item: object) -> bool:
    """Whether an input could be vectors, so that its meaning depends on the gallery's features."""
    data = item.data if isinstance(item, NamedImage) else item
    if isinstance(data, str | os.PathLike):
        return os.fspath(data).lower().endswith(".npy")
    if isinstance(data, bytes):
        return data.startswith(MAGIC)
    return isinstance(data, Real | Vector | list | tuple) or getattr(data, "ndim", 3) <= 2


def _is_numbers(given: object) -> bool:
    return isinstance(given, list | tuple) and bool(given) and isinstance(given[0], Real)


def _as_array(item: Any) -> Any:
    """Turn a list or tuple into an array whatever it holds, so that a bad vector fails alone."""
    if not isinstance(item, list | tuple):
        return item
    try:
        return np.array(item)
    except ValueError:  # It is ragged.
        return np.empty(len(item), object)
