"""Store new faces: a subject's images in an open gallery, or a whole source in a new one."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from sparseface import kinds
from sparseface.errors import InvalidArgumentError
from sparseface.kinds.interface import VOTERS, Contents, NewFace, Reader
from sparseface.kinds.preferences import Preferences
from sparseface.live.reading.readers import in_batches
from sparseface.pictures.inputs import Images, NamedImage
from sparseface.pictures.png import to_png
from sparseface.results import Batch, Enrolment, Failure, Summary, is_poor
from sparseface.runtime import Array
from sparseface.runtime.progress import Progress
from sparseface.runtime.resources import Resources
from sparseface.runtime.sequences import chunks, spread
from sparseface.sources import Entry, Listing
from sparseface.storage.records import FaceRow, Records

if TYPE_CHECKING:
    from sparseface.live.opened import OpenGallery

Read = TypeVar("Read")

_AT_ONCE = 512  # the most images in one transaction, since their crops are all in memory


def enroll(gallery: "OpenGallery", subject: str, images: Images) -> Batch[Enrolment]:
    """Add images to a subject. They are read first, so that the write lock is held only briefly."""
    results, live = list[Enrolment](), gallery.live
    with gallery.writer.pinned():
        for batch in in_batches(live.snapshot(), images, _AT_ONCE):
            while True:
                reader = gallery.readers.reader(snapshot := live.snapshot(), batch)
                faces = reader.each(partial(_ready, reader.read_face), batch)
                with gallery.writer.writing() as records:
                    # Meanwhile, another writer may have given the gallery another kind or network.
                    if records.head.embedding == reader.embedding or (
                        not records.head.faces and records.head.embedding == snapshot.head.embedding
                    ):
                        results += _add(records, reader, subject, batch, faces)
                        break
    gallery.tuner.after_change()
    return Batch(results, live.snapshot().head.revision)


class _Ready(NamedTuple):
    row: FaceRow
    quality: float | None


def _ready(read: Callable[[NamedImage], NewFace], image: NamedImage) -> _Ready:
    face = read(image)
    png = None if face.crop is None else to_png(face.crop)
    row = FaceRow(image.name, face.box, face.digest, png, face.vector_bytes)
    return _Ready(row, face.quality and round(face.quality, 3))


def _add(
    records: Records,
    reader: Reader,
    subject: str,
    images: Sequence[NamedImage],
    faces: Sequence[_Ready | Failure],
) -> list[Enrolment]:
    """Store the faces that the subject lacks. A subject is made only if a face can be used."""
    usable, ids = dict[bytes, FaceRow](), dict[bytes, str | None]()
    for face in faces:
        if not isinstance(face, Failure):
            usable.setdefault(face.row.digest, face.row)
    if usable:
        if records.head.embedding != reader.embedding:
            records.set_embedding(reader.embedding)
        key = records.find_subject(subject) or records.add_subjects({subject: {}})[subject]
        ids = {digest: records.same_picture(key, digest) for digest in usable}
        new = [digest for digest, id in ids.items() if id is None]
        ids.update(zip(new, records.add_faces([(key, usable[each]) for each in new]), strict=True))
    return [
        Enrolment(image.name, None, face)
        if isinstance(face, Failure)
        else Enrolment(image.name, ids[face.row.digest], None, face.quality)
        for image, face in zip(images, faces, strict=True)
    ]


class SourceReader:
    """Reads the faces of a source for a new gallery. Exported faces are taken as they were stored."""

    def __init__(self, listing: Listing, preferences: Preferences, resources: Resources) -> None:
        held, wanted = kinds.named(listing.holds or ""), kinds.named(preferences.features)
        if held and not held.keeps_pictures and wanted not in {None, held}:
            raise InvalidArgumentError(
                f"the source holds {held.name}, which cannot become {preferences.features} features"
            )
        self._entries = listing.entries
        voters = spread(listing.entries, VOTERS)
        self.kind = wanted or held or kinds.claiming([each.image() for each in voters], resources)
        self.reader = self.kind.reader(Contents(preferences.embedding), resources)
        self.read_face = self.reader.read_stored if listing.holds else self.reader.read_face

    def pages(
        self, read: Callable[[NamedImage], Read], progress: Progress
    ) -> Iterator[list[tuple[Entry, Read | Failure]]]:
        """Read the files in turn, and call `read` on a page of them at a time, in parallel."""
        done = 0
        for entries in chunks(self._entries, self.kind.read_at_once):
            images = [entry.image() for entry in entries]
            yield list(zip(entries, self.reader.each(read, images), strict=True))
            done += len(entries)
            progress("Reading faces", done, len(self._entries))


def add_source(
    records: Records,
    listing: Listing,
    preferences: Preferences,
    resources: Resources,
    progress: Progress,
) -> Summary:
    """Store all of a source in a new gallery."""
    source = SourceReader(listing, preferences, resources)
    keys, skipped = records.add_subjects(listing.metadata), list(listing.skipped)
    seen, poor = set[tuple[str, bytes]](), list[str]()
    clear = defaultdict[str, list[Array]](list)  # each subject's vectors of good quality
    for page in source.pages(partial(_ready, source.read_face), progress):
        new = []
        for entry, face in page:
            if isinstance(face, Failure):
                skipped.append(face)
            elif (entry.subject, face.row.digest) in seen:
                reason = "its subject has the same picture already"
                skipped.append(Failure("duplicate", f"{entry.name}: {reason}"))
            else:
                seen.add((entry.subject, face.row.digest))
                new.append((entry.subject, face.row._replace(id=entry.id)))
                if is_poor(face.quality):
                    poor.append(entry.name)
                elif face.quality is not None and face.row.vector:
                    clear[entry.subject].append(np.frombuffer(face.row.vector, "<f4"))
        keys |= records.add_subjects({name: {} for name, _ in new if name not in keys})
        records.add_faces([(keys[name], face) for name, face in new])
    records.set_embedding(source.reader.embedding)
    mixed = [
        name
        for name in clear
        if source.kind.shows_many_people(source.reader, clear[name], resources.models)
    ]
    return Summary(len(keys), len(seen), skipped, poor, mixed)
