"""How this package's few hot loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use, without the GIL, and keep the result on disk where that is possible."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})(
        function
    )
    with suppress(RuntimeError):  # No folder is writable.
        dispatcher.enable_caching()
    return cast(Function, dispatcher)
