"""The HTTP service, and the clients that speak to it."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sparseface_service.app import create_app
    from sparseface_service.client import AsyncClient, Client
    from sparseface_service.settings import Settings

__all__ = ["AsyncClient", "Client", "Settings", "create_app"]

# A client has no use for FastAPI or numba, and should not wait for them.
_MODULES = {
    "AsyncClient": "client",
    "Client": "client",
    "Settings": "settings",
    "create_app": "app",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return resolve_name(f"{__name__}.{_MODULES[name]}:{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
