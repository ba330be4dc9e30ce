"""From images to rows of the database."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from sparseface import intake, parallel
from sparseface.errors import InvalidArgumentError
from sparseface.images.crops import pack
from sparseface.images.inputs import NamedImage
from sparseface.intake.reader import NewFace, Reader
from sparseface.progress import Progress
from sparseface.resources import Resources
from sparseface.results import Enrolment, Failure, Summary
from sparseface.sources import Entry, Listing
from sparseface.storage.records import Packed, Records

Read = TypeVar("Read")

_PICTURES_AT_ONCE, _VECTORS_AT_ONCE = 64, 4096


def packed(take: Callable[[NamedImage], NewFace], image: NamedImage) -> Packed:
    """Read an image and compress its face. This is the slow part, so no lock is held for it."""
    face = take(image)
    png = None if face.crop is None else pack(face.crop)
    return Packed(image.name, face.box, face.digest, png, face.vector_bytes)


def suits(records: Records, reader: Reader) -> bool:
    """Whether a gallery can take this reader's faces. Someone else's first may have come since."""
    return records.head.embedding == reader.embedding or not records.head.faces


def add(
    records: Records,
    reader: Reader,
    subject: str,
    images: Sequence[NamedImage],
    faces: Sequence[Packed | Failure],
) -> list[Enrolment]:
    """Store one subject's faces. A subject is made only for a face that can be used."""
    usable = {face.digest: face for face in reversed(faces) if not isinstance(face, Failure)}
    ids: dict[bytes, str | None] = {}
    if usable:
        if records.head.embedding != reader.embedding:
            records.set_embedding(reader.embedding)
        key = records.find_subject(subject) or records.add_subjects({subject: {}})[subject]
        in_order = dict.fromkeys(face.digest for face in faces if not isinstance(face, Failure))
        ids = {digest: records.same_picture(key, digest) for digest in in_order}
        new = [digest for digest, id in ids.items() if id is None]
        ids.update(zip(new, records.add_faces([(key, usable[each]) for each in new]), strict=True))
    return [
        Enrolment(image.name, None, face)
        if isinstance(face, Failure)
        else Enrolment(image.name, ids[face.digest], None)
        for image, face in zip(images, faces, strict=True)
    ]


def reader_for(
    listing: Listing, features: str, resources: Resources
) -> tuple[Reader, Callable[[NamedImage], NewFace]]:
    """The reader of a source, and its way to a face: an export's are taken as they were stored."""
    if listing.holds == "vectors" and features not in {"auto", "vectors"}:
        raise InvalidArgumentError(
            f"the source holds vectors, which cannot become {features} features"
        )
    features = (listing.holds or features) if features == "auto" else features
    voters = parallel.spread(listing.entries, intake.VOTERS) if features == "auto" else []
    reader = intake.first_reader(features, [entry.image() for entry in voters], resources)
    return reader, reader.restore if listing.holds else reader.take


def read_entries(
    listing: Listing, reader: Reader, read: Callable[[NamedImage], Read], progress: Progress
) -> Iterator[list[tuple[Entry, Read | Failure]]]:
    """The faces of a source, read in turn and decoded a few at a time."""
    done, size = 0, _VECTORS_AT_ONCE if listing.holds == "vectors" else _PICTURES_AT_ONCE
    for entries in parallel.chunks(listing.entries, size):
        images = [entry.image() for entry in entries]
        yield list(zip(entries, reader.each(read, images), strict=True))
        done += len(entries)
        progress("Reading faces", done, len(listing.entries))


def add_source(
    records: Records, listing: Listing, resources: Resources, progress: Progress
) -> Summary:
    """Store all of a source in a new gallery."""
    reader, take = reader_for(listing, records.head.settings.features, resources)
    keys, skipped = records.add_subjects(listing.metadata), list(listing.skipped)
    seen: set[tuple[str, bytes]] = set()
    for page in read_entries(listing, reader, partial(packed, take), progress):
        new = []
        for entry, face in page:
            if isinstance(face, Failure):
                skipped.append(face)
            elif (entry.subject, face.digest) in seen:
                reason = "its subject has the same picture already"
                skipped.append(Failure("duplicate", f"{entry.name}: {reason}"))
            else:
                seen.add((entry.subject, face.digest))
                new.append((entry.subject, face._replace(id=entry.id) if entry.id else face))
        keys |= records.add_subjects({name: {} for name, _ in new if name not in keys})
        records.add_faces([(keys[name], face) for name, face in new])
    records.set_embedding(reader.embedding)
    return Summary(len(keys), len(seen), skipped)
