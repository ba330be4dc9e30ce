"""Face recognition by sparse representation. `Gallery` is the way in."""

from typing import TYPE_CHECKING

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
    Evaluation,
    Expected,
    Face,
    Failure,
    Identification,
    IdentifiedFace,
    Info,
    Key,
    ListedGallery,
    NewKey,
    Subject,
    Summary,
    Suspect,
    Term,
    Verification,
    VerifiedFace,
)
from sparseface.runtime import lazy

if TYPE_CHECKING:
    from sparseface.backgrounds import learn_background
    from sparseface.evaluating import evaluate
    from sparseface.galleries import Galleries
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
    "Evaluation",
    "Expected",
    "Face",
    "Failure",
    "Galleries",
    "Gallery",
    "GalleryError",
    "Identification",
    "IdentifiedFace",
    "ImageError",
    "Info",
    "InvalidArgumentError",
    "Key",
    "LimitError",
    "ListedGallery",
    "NamedImage",
    "NewKey",
    "NotFoundError",
    "SourceError",
    "SparsefaceError",
    "StorageError",
    "Subject",
    "Summary",
    "Suspect",
    "Term",
    "UnavailableError",
    "Verification",
    "VerifiedFace",
    "evaluate",
    "learn_background",
]

# Importing numba takes most of a second, which `--help` and a client should not have to wait for.
__getattr__ = lazy.importer(
    __name__,
    Galleries="sparseface.galleries:Galleries",
    Gallery="sparseface.gallery:Gallery",
    NamedImage="sparseface.pictures.inputs:NamedImage",
    evaluate="sparseface.evaluating:evaluate",
    learn_background="sparseface.backgrounds:learn_background",
)
