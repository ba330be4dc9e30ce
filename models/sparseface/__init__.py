"""Face recognition by sparse representation. `Gallery` is the way in."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sparseface.errors import (
    AccessError,
    ConflictError,
    GalleryError,
    ImageError,
    InvalidArgumentError,
    LimitError,
    NotFoundError,
    SourceError,
    SparsefaceError,
    StorageError,
    UnavailableError,
)
from sparseface.results import (
    Appearance,
    Batch,
    Box,
    Candidate,
    DetectedFace,
    Detection,
    EmbeddedFace,
    Embedding,
    Enrolment,
    Expected,
    Face,
    Failure,
    Identification,
    IdentifiedFace,
    Info,
    Subject,
    Summary,
    Term,
    Verification,
    VerifiedFace,
)

if TYPE_CHECKING:
    from sparseface.gallery import Gallery
    from sparseface.pictures.inputs import NamedImage

__all__ = [
    "AccessError",
    "Appearance",
    "Batch",
    "Box",
    "Candidate",
    "ConflictError",
    "DetectedFace",
    "Detection",
    "EmbeddedFace",
    "Embedding",
    "Enrolment",
    "Expected",
    "Face",
    "Failure",
    "Gallery",
    "GalleryError",
    "Identification",
    "IdentifiedFace",
    "ImageError",
    "Info",
    "InvalidArgumentError",
    "LimitError",
    "NamedImage",
    "NotFoundError",
    "SourceError",
    "SparsefaceError",
    "StorageError",
    "Subject",
    "Summary",
    "Term",
    "UnavailableError",
    "Verification",
    "VerifiedFace",
]

# Importing numba takes most of a second, which `--help` and a client should not have to wait for.
_ON_FIRST_USE = {"Gallery": "sparseface.gallery", "NamedImage": "sparseface.pictures.inputs"}


def __getattr__(name: str) -> Any:
    if name in _ON_FIRST_USE:
        return getattr(import_module(_ON_FIRST_USE[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
