"""How a Python function becomes a kernel."""

import functools
import hashlib
import inspect
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from mplasso import compiler
from mplasso.kernels import Matrix

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    # Fused multiply-adds and nothing more: NaN stays NaN, and sums keep the order they are given.
    "fastmath": {"contract"},
    # No allocation, so no reference counts: two threads would fight over those of a shared array.
    "_nrt": False,
}

_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:12]

_compiling = threading.Lock()


def kernel(function: Function) -> Function:
    """Mark a function that only other kernels call."""
    compiler.teach(function, function, _OPTIONS)
    return function


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and keep its machine code on disk.

    A `Matrix` parameter is compiled for any array of its precision, so that a view or a memory map
    never costs a second compilation.
    """
    # numba names a cache file after the function, and misses edits to kernels in other files.
    function.__qualname__ += f"_{_SOURCES}"
    annotations = [each.annotation for each in inspect.signature(function).parameters.values()]
    latest: Callable[..., Any] | None = None

    @functools.cache
    def version(signature: tuple[Any, ...]) -> Callable[..., Any]:
        return compiler.compiled(function, _OPTIONS, signature)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal latest
        if latest is not None:
            with suppress(TypeError):  # That version is for other types.
                return latest(*arguments)
        # numba's table of types is not safe for threads: two could make one type with two codes.
        with _compiling:
            signature = tuple(
                numba.types.Array(kind.dtype, 2, "A", readonly=True, aligned=False)
                if annotation is Matrix
                else kind
                for annotation, kind in zip(annotations, map(numba.typeof, arguments), strict=True)
            )
            latest = matching = version(signature)
        return matching(*arguments)

    return cast(Function, call)
