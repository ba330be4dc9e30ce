"""The HTTP service, and the client that speaks to it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sparseface_service.app import create_app
    from sparseface_service.client import Client
    from sparseface_service.settings import Settings

__all__ = ["Client", "Settings", "create_app"]

# A client has no use for FastAPI or numba, and should not wait for them.
_ON_FIRST_USE = {"Client": "client", "Settings": "settings", "create_app": "app"}


def __getattr__(name: str) -> Any:
    if name in _ON_FIRST_USE:
        return getattr(import_module(f"{__name__}.{_ON_FIRST_USE[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
