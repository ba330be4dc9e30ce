"""CompreFace's routes over the same gallery, so that its clients can switch by changing a URL."""

from sparseface_service.access import COMPREFACE as PREFIX
from sparseface_service.compreface.errors import reply_to
from sparseface_service.compreface.key_in_path import KeyInPath
from sparseface_service.compreface.routes import router

__all__ = ["PREFIX", "KeyInPath", "reply_to", "router"]
