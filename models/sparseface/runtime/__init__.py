"""What every layer runs with: arrays, threads, the compiler, the extras and progress reports."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
