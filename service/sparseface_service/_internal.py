"""What the command needs of the service beyond its public interface. Any of it may change."""

from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any

import httpx

from sparseface_service.client import Client
from sparseface_service.galleries_client import GalleriesClient

if TYPE_CHECKING:
    from sparseface_service.server import check_exposure, serve

__all__ = ["GalleriesClient", "add_subject", "check_exposure", "serve"]


def add_subject(client: Client, name: str) -> bool:
    """Make a subject that has no face, by CompreFace's route for that. Say whether it worked."""
    with suppress(httpx.HTTPError):
        return client._http.post("/api/v1/recognition/subjects", json={"subject": name}).is_success
    return False


def __getattr__(name: str) -> Any:
    """A client has no use for FastAPI or numba, and should not wait for them."""
    if name in {"check_exposure", "serve"}:
        return getattr(import_module("sparseface_service.server"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
