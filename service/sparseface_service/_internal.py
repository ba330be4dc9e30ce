"""What the command needs of the service beyond its public interface. Any of it may change."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from sparseface_service.client.galleries import GalleriesClient

if TYPE_CHECKING:
    from sparseface_service.gate.access import check_exposure
    from sparseface_service.hosting.engine import read_watch
    from sparseface_service.server import serve

__all__ = ["GalleriesClient", "check_exposure", "read_watch", "serve"]

_MODULES = {"check_exposure": "gate.access", "read_watch": "hosting.engine", "serve": "server"}


def __getattr__(name: str) -> Any:
    """Import the server on first use. A client has no use for FastAPI or numba."""
    if module := _MODULES.get(name):
        return resolve_name(f"sparseface_service.{module}:{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
