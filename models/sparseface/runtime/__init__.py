"""Support for every layer: the array type, threads, the compiler, extras and progress reports."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
