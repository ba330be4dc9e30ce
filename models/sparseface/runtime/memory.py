"""Give freed memory back to the system."""

import ctypes
import sys

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release() -> None:
    """Call this after freeing much. glibc would keep it for the thread that did, and each has its own."""
    if _trim is not None:
        _trim(0)
