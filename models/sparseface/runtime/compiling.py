"""How this package's few hot loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a function on first use, to run without the GIL, and cache it on disk if possible."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})(
        function
    )
    with suppress(RuntimeError):  # No folder is writable.
        dispatcher.enable_caching()
    return cast(Function, dispatcher)
