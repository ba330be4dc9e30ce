"""Compile this package's few hot loops with numba."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from mplasso._internal import compiler

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}


def compiled(function: Function) -> Function:
    """Compile a function on first use, to run without the GIL. Compiled code may call it too."""
    call = functools.wraps(function)(compiler.compiled(function, _OPTIONS))
    compiler.teach(call, function, _OPTIONS)
    return cast(Function, call)
