"""Add a subject's images to an open gallery."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from sparseface import kinds
from sparseface.kinds.interface import NewFace
from sparseface.live.reading.readers import in_batches
from sparseface.live.writing import checking
from sparseface.live.writing.checking import Check, Checker, Refusal
from sparseface.pictures.inputs import Images, NamedImage
from sparseface.pictures.png import to_png
from sparseface.results import Batch, Enrolment, Failure
from sparseface.storage.records import FaceRow

if TYPE_CHECKING:
    from sparseface.live.opened import OpenGallery

_AT_ONCE = 512  # the most images in one transaction, since their crops are all in memory


def enroll(gallery: "OpenGallery", subject: str, images: Images, check: Check) -> Batch[Enrolment]:
    """Add images to a subject. They are read first, so that the write lock is held only briefly."""
    results, live = list[Enrolment](), gallery.live
    with gallery.writer.pinned():
        for batch in in_batches(live.snapshot(), images, _AT_ONCE):
            while (added := _try_to_add(gallery, subject, batch, check)) is None:
                pass
            results += added
    gallery.tuner.after_change()
    return Batch(results, live.snapshot().head.revision)


class Ready(NamedTuple):
    """A face that has been read, and its row for the database."""

    face: NewFace
    row: FaceRow


def ready(read: Callable[[NamedImage], NewFace], image: NamedImage) -> Ready:
    """Read an image's face, and encode it for the database."""
    face = read(image)
    png = None if face.crop is None else to_png(face.crop)
    return Ready(face, FaceRow(image.name, face.box, face.digest, png, face.vector_bytes))


def _try_to_add(
    gallery: "OpenGallery", subject: str, images: Sequence[NamedImage], check: Check
) -> list[Enrolment] | None:
    """Read images, and store them in one transaction. Return None if they must be read again."""
    snapshot = gallery.tuner.snapshot() if check is Check.ALL else gallery.live.snapshot()
    reader = gallery.readers.reader(snapshot, images)
    kind = kinds.owner_of(reader.embedding)
    read = reader.each(partial(ready, reader.read_face), images)
    usable = dict[bytes, Ready]()
    for each in read:
        if not isinstance(each, Failure):
            usable.setdefault(each.row.digest, each)
    with gallery.writer.writing() as records:
        head = records.head
        # Meanwhile, another writer may have given the gallery another kind or network.
        if head.embedding != reader.embedding and (
            head.faces or head.embedding != snapshot.head.embedding
        ):
            return None
        key = records.find_subject(subject)
        ids = {digest: records.same_picture(key, digest) if key else None for digest in usable}
        new = [digest for digest, id in ids.items() if not id]
        refusals = dict[bytes, Refusal | None]()
        if check is not Check.NOTHING:
            holders = records.holders(new)
            refusals |= {digest: checking.same_picture(name) for digest, name in holders.items()}
        if check is Check.ALL and (left := [each for each in new if each not in refusals]):
            now = gallery.live.snapshot()  # Under the write lock, this is of the latest revision.
            if head.faces and now.feature_settings is None:
                return None  # Another writer has yet to tune it.
            checker = Checker(now, kind, reader, subject, gallery.resources)
            refusals |= zip(
                left, checker.refusals([usable[each].face for each in left]), strict=True
            )
        if new := [digest for digest in new if not refusals.get(digest)]:
            if head.embedding != reader.embedding:
                records.set_embedding(reader.embedding)
            key = key or records.add_subjects({subject: {}})[subject]
            ids |= zip(
                new, records.add_faces([(key, usable[each].row) for each in new]), strict=True
            )
    return list(_results(images, read, ids, refusals, set(new)))


def _results(
    images: Sequence[NamedImage],
    read: Sequence[Ready | Failure],
    ids: Mapping[bytes, str | None],
    refusals: Mapping[bytes, Refusal | None],
    new: set[bytes],
) -> Iterator[Enrolment]:
    for image, each in zip(images, read, strict=True):
        if isinstance(each, Failure):
            yield Enrolment(image.name, None, each)
        elif refusal := refusals.get(digest := each.row.digest):
            error = Failure(refusal.code, f"{image.name}: {refusal.reason}")
            yield Enrolment(image.name, None, error, each.face.quality, other=refusal.other)
        else:
            yield Enrolment(image.name, ids[digest], None, each.face.quality, is_new=digest in new)
            new.discard(digest)
