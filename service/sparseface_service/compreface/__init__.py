"""CompreFace's routes over the same gallery, so that its clients can switch by changing a URL."""

from sparseface_service.compreface import routes
from sparseface_service.compreface.errors import reply_to
from sparseface_service.compreface.keys import PREFIX, KeyInPath, keys_in
from sparseface_service.gate.needs import Protocol

__all__ = ["PREFIX", "PROTOCOL", "KeyInPath"]

PROTOCOL = Protocol(
    [routes.routes], keys_in, reply_to, True, "sparseface lacks this one of CompreFace's"
)
