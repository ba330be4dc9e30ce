"""List the faces of a source: a folder, an archive, a CSV list or a file of vectors."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sparseface.errors import SourceError
from sparseface.pictures.diagnosis import looks_like_an_image
from sparseface.results import Failure
from sparseface.sources import embeddings, layouts, lists, manifest
from sparseface.sources.files import File
from sparseface.sources.listing import Entry, Listing
from sparseface.sources.paths import contents_of

__all__ = ["Entry", "Listing", "no_faces", "nothing_usable", "open_source"]


@contextmanager
def open_source(source: Path) -> Iterator[Listing]:
    """List a source's faces. Their files can be read until the block ends."""
    with ExitStack() as stack:
        try:
            listing = _list(source, stack)
        except OSError as error:
            raise SourceError(f"{source} cannot be read: {error.strerror or error}") from None
        yield listing


def no_faces(source: object, skipped: Sequence[Failure]) -> SourceError:
    """Make the error for a source that has no usable face."""
    return nothing_usable(f"{source} holds no face that can be used", skipped)


def nothing_usable(message: str, skipped: Sequence[Failure]) -> SourceError:
    """Make an error that also lists the first few files that were skipped, and why."""
    reasons = "".join(f"\n  {each.message}" for each in skipped[:10])
    return SourceError(message + reasons, "no_faces")


def _list(source: Path, stack: ExitStack) -> Listing:
    if (source / "gallery.db").is_file():
        raise SourceError(
            f"{source} is a gallery, not a folder of pictures; the source comes "
            "first, and then the gallery"
        )
    suffix = source.suffix.lower()
    if suffix in {".xlsx", ".xls", ".ods", ".numbers"} and source.is_file():
        raise SourceError(f"{source} is a spreadsheet; save it as CSV")
    if suffix in {".npz", ".npy"} and source.is_file():
        return embeddings.read_embeddings(source)
    if contents := stack.enter_context(contents_of(source)):
        return _arrange(list(contents.files), source, archive=contents.is_archive)
    with source.open("rb") as file:
        head = file.read(512)
    if suffix not in {".csv", ".tsv", ".txt"} and (looks_like_an_image(head) or b"\0" in head):
        raise SourceError(
            f"{source} is not a source; give a folder with a folder for each subject, a zip "
            "or tar archive, or a CSV list"
        )
    return lists.read_list(source)


def _arrange(files: list[File], source: Path, *, archive: bool) -> Listing:
    if file := manifest.manifest_among(files):
        return manifest.read_manifest(file, files, str(source))
    return layouts.arrange(files, str(source), archive=archive)
