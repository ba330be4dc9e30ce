"""`enroll --from-compreface`: copy a CompreFace service into a gallery.

Each face is named after its id in CompreFace, so the gallery itself says what is left to copy.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from operator import attrgetter

import sparseface
from sparseface import ConflictError, GalleryError, InvalidArgumentError, NamedImage, _internal
from sparseface._internal import checks, chunks, is_poor
from sparseface_cli import arguments, terminal
from sparseface_cli.compreface import CompreFace, Example
from sparseface_service import Client
from sparseface_service._internal import add_subject

_AT_ONCE = 16
_SUBJECT = attrgetter("subject")


def move(url: str, place: str, database: str | None) -> int:
    """Copy what the gallery lacks. Name each thing that could not be taken, and return their number."""
    with CompreFace(url) as source:
        subjects, (examples, unlisted) = source.subjects(), source.examples()
        with _open_or_create(place, database) as gallery:
            had = {face.name for face in gallery.faces()}
            wanted = [each for each in examples if _name(each) not in had]
            failed = sum(_copy(source, wanted, gallery))
            empty = set(subjects) - {subject.name for subject in gallery.subjects()}
            lost = sum(not _add_subject(gallery, name) for name in sorted(empty))
    if unlisted:
        terminal.warn(f"error: CompreFace counts {unlisted:,} more than it lists; run this again")
    terminal.say(
        f"Copied {terminal.counted(len(wanted) - failed, 'example')}. "
        f"{len(examples) - len(wanted):,} had been copied before, and {failed:,} could not be taken."
    )
    return failed + lost + unlisted


def _name(example: Example) -> str:
    return checks.storable(f"compreface/{example.image_id}")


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
) -> Iterator[bool]:
    """Copy the examples, and yield for each whether it failed."""
    done, poor = 0, list[str]()
    with terminal.progress_bars() as progress:
        for subject, own in groupby(sorted(examples, key=_SUBJECT), _SUBJECT):
            for batch in chunks(list(own), _AT_ONCE):
                progress("Copying examples", done, len(examples))
                images = [NamedImage(_name(each), source.image(each)) for each in batch]
                try:
                    results = gallery.enroll(subject, images)
                except InvalidArgumentError as error:  # Its name cannot be a subject's.
                    faults: list[str | None] = [f"{image.name}: {error}" for image in images]
                else:
                    faults = [each.error.message if each.error else None for each in results]
                    poor += [f"{subject}: {each.name}" for each in results if is_poor(each.quality)]
                for fault in filter(None, faults):
                    terminal.warn(f"error: {subject[:80]}: {fault}")
                yield from map(bool, faults)
                progress("Copying examples", done := done + len(batch), len(examples))
    terminal.list_poor(poor)


def _add_subject(gallery: "sparseface.Gallery | Client", name: str) -> bool:
    """Make a subject that has no face, unless it is there in another form of Unicode."""
    with suppress(InvalidArgumentError):
        if isinstance(gallery, Client):
            known = {each.name for each in gallery.subjects(containing=name)}
            if checks.subject_name(name) in known or add_subject(gallery, name):
                return True
        else:
            with suppress(ConflictError):
                _internal.compreface.add_subject(gallery, name)
            return True
    terminal.warn(f"error: the subject {name[:80]!r} could not be made")
    return False
