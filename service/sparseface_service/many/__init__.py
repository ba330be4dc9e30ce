"""Several galleries in one server."""

from sparseface_service.many.dispatch import Dispatch
from sparseface_service.many.host import ManyGalleries
from sparseface_service.many.loaded import watch_loaded
from sparseface_service.many.routes import router as managing_router

__all__ = ["Dispatch", "ManyGalleries", "managing_router", "watch_loaded"]
