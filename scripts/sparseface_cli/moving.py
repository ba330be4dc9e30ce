"""`enroll --from-compreface`: copy a CompreFace service into a gallery.

Each face is named after its id in CompreFace, so the gallery itself says what is left to copy.
"""

import unicodedata
from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from operator import attrgetter

import sparseface
from sparseface import (
    ConflictError,
    Enrolment,
    Failure,
    GalleryError,
    InvalidArgumentError,
    NamedImage,
)
from sparseface_cli import arguments, terminal
from sparseface_cli.compreface import CompreFace, Example
from sparseface_service import Client

_AT_ONCE = 16
_SUBJECT = attrgetter("subject")


def move(url: str, place: str, database: str | None) -> int:
    """Copy what the gallery lacks. Name each thing that could not be taken, and return their number."""
    with CompreFace(url) as source:
        subjects, (examples, unlisted) = source.subjects(), source.examples()
        with _open_or_create(place, database) as gallery, arguments.pinned(gallery):
            faces = gallery.faces()
            had = {face.name for face in faces}
            wanted = [each for each in examples if each.name not in had]
            ids = list(_copy(source, wanted, gallery))
            known = {_folded(subject.name) for subject in gallery.subjects()}
            empty = (name for name in sorted(subjects) if _folded(name) not in known)
            lost = sum(not _add_subject(gallery, name) for name in empty)
    if unlisted:
        terminal.warn(f"error: CompreFace counts {unlisted:,} more than it lists; run this again")
    copied, failed = len(set(ids) - {None, *(face.id for face in faces)}), ids.count(None)
    terminal.say(
        f"Copied {terminal.counted(copied, 'example')}. The gallery had "
        f"{len(examples) - copied - failed:,} already, and {failed:,} could not be taken."
    )
    return failed + lost + unlisted


def _folded(name: str) -> str:
    """To CompreFace's clients, a name is the same in any letter case."""
    return unicodedata.normalize("NFC", name).lower()


def _open_or_create(place: str, database: str | None) -> "sparseface.Gallery | Client":
    try:
        return arguments.connect(place, database)
    except GalleryError as error:
        if error.code != "gallery_not_found":
            raise
    terminal.warn(f"Making a gallery of photos in {place}.")
    options = arguments.settings(database).gallery_options
    return sparseface.Gallery.create(arguments.folder(place), features="photo", **options)


def _copy(
    source: CompreFace, examples: Sequence[Example], gallery: "sparseface.Gallery | Client"
) -> Iterator[str | None]:
    """Copy the examples, and yield the id of each in the gallery, or None if it failed."""
    done, poor, names = 0, list[str](), {subject.name for subject in gallery.subjects()}
    spelled = {_folded(name): name for name in sorted(names)}
    with terminal.progress_bars() as progress:
        for subject, own in groupby(sorted(examples, key=_SUBJECT), _SUBJECT):
            name = subject if subject in names else spelled.get(_folded(subject), subject)
            while batch := list(islice(own, _AT_ONCE)):
                progress("Copying examples", done, len(examples))
                images = [NamedImage(each.name, source.image(each)) for each in batch]
                for result in _enrolled(gallery, name, images):
                    if result.error:
                        terminal.warn(f"error: {subject[:80]}: {result.error.message}")
                    poor += [f"{subject}: {each}" for each in terminal.poor_among([result])]
                    yield result.id
                progress("Copying examples", done := done + len(batch), len(examples))
    terminal.list_poor(poor)


def _enrolled(
    gallery: "sparseface.Gallery | Client", subject: str, images: Sequence[NamedImage]
) -> Sequence[Enrolment]:
    """A name that no subject may have fails only its own images."""
    try:
        return gallery.enroll(subject, images)
    except InvalidArgumentError as error:
        return [
            Enrolment(each.name, None, Failure(error.code, f"{each.name}: {error}"))
            for each in images
        ]


def _add_subject(gallery: "sparseface.Gallery | Client", name: str) -> bool:
    """Make a subject that has no face, and say whether that worked."""
    try:
        gallery.add_subject(name)
    except (InvalidArgumentError, ConflictError) as error:
        terminal.warn(f"error: the subject {name[:80]!r} could not be made: {error}")
        return False
    return True
