"""What CompreFace's routes need of a gallery, and sparseface's own interface has no use for.

Like `_internal`, which offers it, this loads neither numba nor SQLAlchemy until it is used.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from sparseface import checks
from sparseface.pictures.inputs import NamedImage
from sparseface.results import Batch, Embedding, Face, Identification, Verification

if TYPE_CHECKING:
    from sparseface.gallery import Gallery
    from sparseface.live.searching import Searcher
    from sparseface.live.snapshot import Snapshot


def add_subject(gallery: "Gallery", name: str) -> None:
    """Make a subject that has no face yet."""
    with gallery._writer.writing() as records:
        records.require_free(name := checks.subject_name(name))
        records.add_subjects({name: {}})


def names_in_any_case(gallery: "Gallery", name: str) -> list[str]:
    """List the names that differ from this one only in letter case; or it alone, if it is there."""
    with gallery._store.reading() as records:
        if records.find_subject(name) is not None:
            return [name]
        return [each for each in records.names_folded_as(name) if each.lower() == name.lower()]


def remove_faces(gallery: "Gallery", subject: str | None) -> int:
    """Remove one subject, or all, and return the number of their faces. A wrong name removes none."""
    with gallery._writer.writing() as records:
        key = None if subject is None else records.find_subject(checks.subject_name(subject))
        before = records.head.faces
        if subject is None or key is not None:
            records.remove_subjects(key)
        count = before - records.head.faces
    gallery._tuner.after_change()
    return count


def remove_subjects(gallery: "Gallery") -> int:
    """Remove all the subjects, and return their number."""
    with gallery._writer.writing() as records:
        count = records.remove_subjects(None)
    gallery._tuner.after_change()
    return count


def remove_listed(gallery: "Gallery", ids: Sequence[str]) -> list[Face]:
    """Remove the faces that have these ids, in one change, and return them. Others are ignored."""
    with gallery._writer.writing() as records:
        removed = records.remove_listed(list(map(checks.face_id, ids)))
    gallery._tuner.after_change()
    return removed


def compare_photos(
    gallery: "Gallery", reference: NamedImage, image: NamedImage
) -> Batch[Verification]:
    """Compare two photos, whatever the gallery holds."""
    return gallery._searcher.compare(_snapshot_for(gallery, "photo"), reference, image, 0.5)


def embed_photo(gallery: "Gallery", image: NamedImage) -> Batch[Embedding]:
    """Embed the faces of a photo as `compare_photos` does."""
    return gallery._searcher.embed(_snapshot_for(gallery, "photo"), image)


def identify_vectors(
    gallery: "Gallery", vectors: Sequence[NamedImage], top: int
) -> Batch[Identification]:
    """Identify vectors that `Gallery.embed` gave, whatever the gallery holds."""
    return _of_vectors(gallery).identify(gallery._tuner.snapshot(), vectors, 0, top, False)


def verify_vectors(
    gallery: "Gallery", subject: str, vectors: Sequence[NamedImage]
) -> Batch[Verification]:
    """Verify such vectors."""
    return _of_vectors(gallery).verify(gallery._tuner.snapshot(), subject, vectors, 0.5)


def compare_vectors(
    gallery: "Gallery", reference: NamedImage, vectors: Sequence[NamedImage]
) -> Batch[Verification]:
    """Compare vectors that `embed_photo` gave; or in a gallery of vectors, the user's own."""
    snapshot = _snapshot_for(gallery, "photo", "vectors")
    return _of_vectors(gallery).compare(snapshot, reference, vectors, 0.5)


def _snapshot_for(gallery: "Gallery", *kinds: str) -> "Snapshot":
    """Return the gallery's snapshot if it is of one of these kinds, or else an empty one of photos."""
    from sparseface.kinds import PHOTOS
    from sparseface.live.configuration import Configuration
    from sparseface.live.snapshot import Snapshot

    kind = gallery._live.snapshot().configuration.kind
    if kind and kind.name in kinds:
        return gallery._tuner.snapshot()
    return replace(Snapshot.empty(), configuration=Configuration(kind=PHOTOS))


def _of_vectors(gallery: "Gallery") -> "Searcher":
    from sparseface.live.reading import VectorReaders
    from sparseface.live.searching import Searcher

    readers = VectorReaders(gallery._store, gallery._resources)
    return Searcher(gallery._store, readers, gallery._resources)
