"""Add a subject's images to an open gallery."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from sparseface.kinds.interface import NewFace
from sparseface.live.reading.readers import in_batches
from sparseface.live.writing import checking
from sparseface.live.writing.checking import Check, Checker, Refusal
from sparseface.pictures.inputs import Images, NamedImage
from sparseface.pictures.png import to_png
from sparseface.results import Batch, Enrolment, Failure
from sparseface.storage.records import FaceRow, Records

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
    begun = gallery.live.snapshot()
    reader = gallery.readers.reader(begun, images)
    read, usable = reader.each(partial(ready, reader.read_face), images), dict[bytes, Ready]()
    for each in read:
        if not isinstance(each, Failure):
            usable.setdefault(each.row.digest, each)
    while True:
        with gallery.writer.writing() as records:
            head, now = records.head, gallery.live.latest
            # Meanwhile, another writer may have given the gallery another kind or network.
            if head.embedding != reader.embedding and (
                head.faces or head.embedding != begun.head.embedding
            ):
                return None
            can_judge = now.is_at(head.version) and (now.feature_settings or not head.faces)
            if can_judge or check is not Check.ALL:
                checker = Checker(now, reader, subject, gallery.resources)
                return list(_results(images, read, _add(records, checker, usable, check)))
        # Another process has just written, or has yet to tune. Catching up takes a connection of
        # its own, which a pool may not have to spare while the transaction is open.
        gallery.tuner.snapshot()


class _Stored(NamedTuple):
    id: str
    is_new: bool


def _add(
    records: Records, checker: Checker, usable: Mapping[bytes, Ready], check: Check
) -> dict[bytes, _Stored | Refusal]:
    """Store the faces that the subject lacks, unless refused. A subject is made only for a face."""
    subject, outcomes = checker.subject, dict[bytes, _Stored | Refusal]()

    def undecided() -> list[bytes]:
        return [digest for digest in usable if digest not in outcomes]

    if key := records.find_subject(subject):
        known = ((digest, records.same_picture(key, digest)) for digest in usable)
        outcomes |= {digest: _Stored(id, is_new=False) for digest, id in known if id}
    if check is not Check.NOTHING:
        holders = records.holders(undecided())
        outcomes |= {digest: checking.same_picture(name) for digest, name in holders.items()}
    if check is Check.ALL:
        refusals = checker.refusals([usable[digest].face for digest in undecided()])
        outcomes |= {digest: why for digest, why in zip(undecided(), refusals, strict=True) if why}
    if new := undecided():
        if records.head.embedding != checker.reader.embedding:
            records.set_embedding(checker.reader.embedding)
        key = key or records.add_subjects({subject: {}})[subject]
        ids = records.add_faces([(key, usable[digest].row) for digest in new])
        outcomes |= {digest: _Stored(id, is_new=True) for digest, id in zip(new, ids, strict=True)}
    return outcomes


def _results(
    images: Sequence[NamedImage],
    read: Sequence[Ready | Failure],
    outcomes: dict[bytes, _Stored | Refusal],
) -> Iterator[Enrolment]:
    for image, each in zip(images, read, strict=True):
        if isinstance(each, Failure):
            yield Enrolment(image.name, None, each)
        elif isinstance(outcome := outcomes[each.row.digest], Refusal):
            error = Failure(outcome.code, f"{image.name}: {outcome.reason}")
            yield Enrolment(image.name, None, error, each.face.quality, other=outcome.other)
        else:
            yield Enrolment(image.name, outcome.id, None, each.face.quality, outcome.is_new)
            outcomes[each.row.digest] = outcome._replace(is_new=False)  # for a repeat in this batch
