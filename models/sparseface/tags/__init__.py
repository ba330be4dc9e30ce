"""Read the names that photo managers have put on a photo's faces, and write them to a sidecar."""

from sparseface.tags.companions import Companions
from sparseface.tags.naming import NamedFace
from sparseface.tags.reading import Names
from sparseface.tags.writing import write_sidecar

__all__ = ["Companions", "NamedFace", "Names", "write_sidecar"]
