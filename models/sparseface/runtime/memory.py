"""Give freed memory back to the system."""

import ctypes
import sys

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release() -> None:
    """Return freed memory to the system. Otherwise glibc keeps it in the arena of each thread."""
    if _trim is not None:
        _trim(0)
