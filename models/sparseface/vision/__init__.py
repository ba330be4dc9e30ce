"""Find and embed faces: a picture goes into a `Finder`, and each `Face` comes out.

This package knows nothing of galleries.
"""

from sparseface.vision.face import Face
from sparseface.vision.finder import Finder
from sparseface.vision.spaces import EmbeddingRecord, Likeness, Space

__all__ = ["EmbeddingRecord", "Face", "Finder", "Likeness", "Space"]
