"""Find and embed faces. A `Finder` takes a picture, and returns a `Face` for each face in it."""

from sparseface.vision.face import Face
from sparseface.vision.finder import Finder
from sparseface.vision.spaces import EmbeddingRecord, Likeness, Space

__all__ = ["EmbeddingRecord", "Face", "Finder", "Likeness", "Space"]
