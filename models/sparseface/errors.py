"""The exceptions that sparseface raises. Each has a stable `code`, and a message that says what to do."""


class SparsefaceError(Exception):
    """The base class of sparseface's errors. Test `code`, which is stable, rather than the message."""

    code = "error"

    def __init__(self, message: str, code: str | None = None) -> None:
        super().__init__(message)
        self.code = code or self.code


class InvalidArgumentError(SparsefaceError, ValueError):
    """An argument, or a field of a request, has a wrong type or value."""

    code = "invalid_argument"


class ImageError(SparsefaceError):
    """One image cannot be used. Batch operations report this in the image's result, and go on."""

    code = "damaged_image"


class SourceError(SparsefaceError):
    """A folder, an archive, a list of faces, a video or a camera cannot be read."""

    code = "bad_source"


class GalleryError(SparsefaceError):
    """A gallery cannot be opened: it is missing or damaged, or it needs another release of sparseface."""

    code = "bad_gallery"


class NotFoundError(SparsefaceError, LookupError):
    """The subject, face, sighting, key or named gallery that was asked for does not exist."""

    code = "not_found"


class ConflictError(SparsefaceError):
    """A name, a key or a folder is already in use, or the gallery was replaced during the operation."""

    code = "conflict"


class StorageError(SparsefaceError):
    """The disk or the database failed to read or write. The gallery was not changed."""

    code = "storage_failed"


class LimitError(SparsefaceError):
    """A request or an archive exceeds a limit on its size or on its number of images."""

    code = "too_large"


class AccessError(SparsefaceError):
    """The server refused a request because its key is missing, is wrong or does not allow it."""

    code = "unauthorized"


class UnavailableError(SparsefaceError):
    """A server or a database is busy or cannot be reached. The same call may work later."""

    code = "unavailable"


def gallery_exists(where: object, size: tuple[int, int] | None = None) -> ConflictError:
    """Make the error for a gallery that already exists. `size` counts its subjects and its faces."""
    lost = "all that it holds"
    if size:
        subjects, faces = size
        lost = f"its {subjects:,} subject{'s' * (subjects != 1)} and {faces:,} face{'s' * (faces != 1)}"
        lost += ", with any sightings"
    return ConflictError(
        f"{where} is a gallery already, and `enroll --source` adds to it; --force would replace it, "
        f"and lose {lost}",
        "gallery_exists",
    )


def key_exists() -> ConflictError:
    """Make the error for a key that opens something already."""
    return ConflictError("that key is in use already; choose another", "key_exists")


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


def no_such(kind: str, id: str) -> NotFoundError:
    """Make the error for an id that no sighting, stranger or photo has."""
    return NotFoundError(f"the gallery has no {kind} {id[:80]!r}", f"{kind}_not_found")


def unreadable_image(error: Exception) -> ImageError:
    """Make the error for an image whose file could not be read."""
    cause = getattr(error, "strerror", None) or error
    return ImageError(f"the file cannot be read: {cause}", "unreadable_image")
