"""Several galleries in one server."""

from sparseface_service.many.host import ManyGalleries
from sparseface_service.many.loaded import watch_loaded
from sparseface_service.many.managing import routes
from sparseface_service.many.mounts import ByName, chosen_by_key

__all__ = ["ByName", "ManyGalleries", "chosen_by_key", "routes", "watch_loaded"]
