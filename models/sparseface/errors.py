"""One family of exceptions. Each has a stable `code`; its message says what to do."""


class SparsefaceError(Exception):
    """Anything that sparseface refuses or fails to do."""

    code = "error"

    def __init__(self, message: str, code: str | None = None) -> None:
        super().__init__(message)
        self.code = code or self.code


class InvalidArgumentError(SparsefaceError, ValueError):
    """An argument or a request makes no sense."""

    code = "invalid_argument"


class ImageError(SparsefaceError):
    """One image cannot be used. Batch operations report it in that image's result."""

    code = "damaged_image"


class SourceError(SparsefaceError):
    """A folder, an archive, a list of faces, a video or a camera cannot be read."""

    code = "bad_source"


class GalleryError(SparsefaceError):
    """A folder holds no gallery that this release can open."""

    code = "bad_gallery"


class NotFoundError(SparsefaceError, LookupError):
    """There is no such subject or face."""

    code = "not_found"


class ConflictError(SparsefaceError):
    """A name or a folder is taken already."""

    code = "conflict"


class StorageError(SparsefaceError):
    """A read or a write failed, and nothing was changed."""

    code = "storage_failed"


class LimitError(SparsefaceError):
    """A request or an archive is over one of the limits."""

    code = "too_large"


class AccessError(SparsefaceError):
    """A server wants a key, or one that allows more."""

    code = "unauthorized"


class UnavailableError(SparsefaceError):
    """A server is busy or out of reach. The same call may work later."""

    code = "unavailable"


def gallery_exists(where: object, size: tuple[int, int] | None = None) -> ConflictError:
    """Make the error for a gallery that already exists, with so many subjects and faces."""
    lost = "all that it holds"
    if size:
        subjects, faces = size
        lost = f"its {subjects:,} subject{'s' * (subjects != 1)} and {faces:,} face{'s' * (faces != 1)}"
    return ConflictError(
        f"{where} is a gallery already, and `enroll --source` adds to it; --force would replace it, "
        f"and lose {lost}",
        "gallery_exists",
    )


def no_such_key(gallery: str) -> NotFoundError:
    """Make the error for an id that no key has. It is not quoted, since it may be the key itself."""
    return NotFoundError(f"the gallery {gallery!r} has no key with that id", "key_not_found")


def no_such_gallery(name: str) -> NotFoundError:
    """Make the error for a name that none of a server's galleries has."""
    return NotFoundError(f"there is no gallery {name!r}", "gallery_not_found")


def no_such_subject(name: str) -> NotFoundError:
    """Make the error for a name that no subject has."""
    return NotFoundError(f"the gallery has no subject {name!r}", "subject_not_found")


def no_such_face(id: str) -> NotFoundError:
    """Make the error for an id that no face has."""
    return NotFoundError(f"the gallery has no face {id!r}", "face_not_found")


def unreadable_image(error: Exception) -> ImageError:
    """Make the error for an image whose file could not be read."""
    cause = getattr(error, "strerror", None) or error
    return ImageError(f"the file cannot be read: {cause}", "unreadable_image")
