"""What the command needs of the service beyond its public interface. Any of it may change."""

from sparseface_service.server import check_exposure, serve

__all__ = ["check_exposure", "serve"]
