"""From images to rows of the database."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from sparseface import parallel
from sparseface.images.crops import Packed, pack
from sparseface.images.decoding import MAX_PIXELS
from sparseface.images.inputs import NamedImage, crop_of
from sparseface.progress import Progress
from sparseface.results import Enrolment, Failure, Summary
from sparseface.sources import Entry, Listing
from sparseface.storage.records import Records

Decoded = TypeVar("Decoded")


def packed(image: NamedImage, max_pixels: int = MAX_PIXELS) -> Packed | Failure:
    """Decode an image and compress its crop. This is the slow part, so no lock is held for it."""
    crop = crop_of(image, max_pixels)
    return crop if isinstance(crop, Failure) else pack(crop)


def add(records: Records, subject: str, image: NamedImage, crop: Packed | Failure) -> Enrolment:
    """Store one face. A subject is made only for a face that can be used."""
    if isinstance(crop, Failure):
        return Enrolment(image.name, None, crop)
    id, _ = records.add_face(records.subject_key(subject, create=True), image.name, image.box, crop)
    return Enrolment(image.name, id, None)


def read_entries(
    listing: Listing,
    decode: Callable[[NamedImage], Decoded],
    threads: int | None,
    progress: Progress,
) -> Iterator[tuple[Entry, Decoded]]:
    """The faces of a source, read in turn and decoded a few at a time."""
    done = 0
    for entries in parallel.chunks(listing.entries, 64):
        images = [entry.image() for entry in entries]
        yield from zip(entries, parallel.each(decode, images, threads), strict=True)
        done += len(entries)
        progress("Reading faces", done, len(listing.entries))


def add_source(
    records: Records, listing: Listing, threads: int | None, progress: Progress
) -> Summary:
    """Store all of a source in a new gallery."""
    keys, skipped, faces = {}, list(listing.skipped), 0
    for name, metadata in listing.metadata.items():
        keys[name] = records.subject_key(name, create=True)
        records.update_subject(keys[name], None, metadata)
    for entry, crop in read_entries(listing, packed, threads, progress):
        if isinstance(crop, Failure):
            skipped.append(crop)
            continue
        if entry.subject not in keys:
            keys[entry.subject] = records.subject_key(entry.subject, create=True)
        if records.add_face(keys[entry.subject], entry.name, None, crop, entry.id)[1]:
            faces += 1
        else:
            skipped.append(
                Failure("duplicate", f"{entry.name}: its subject has the same picture already")
            )
    return Summary(len(keys), faces, skipped)
