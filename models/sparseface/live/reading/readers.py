"""Choose how an open gallery reads its inputs: as crops, as photos or as vectors."""

from collections.abc import Iterator, Sequence
from functools import partial

from sparseface import kinds
from sparseface.kinds.interface import Contents, Kind, Reader
from sparseface.live.reading.snapshot import Snapshot
from sparseface.pictures.decoding import Pixels
from sparseface.pictures.inputs import Images, NamedImage, batches, named
from sparseface.pictures.png import from_png
from sparseface.runtime import Array
from sparseface.runtime.resources import Resources
from sparseface.storage.store import Store

_SAMPLES = 48


def in_batches(snapshot: Snapshot, images: Images, count: int) -> Iterator[list[NamedImage]]:
    """Split a caller's inputs as the gallery's kind does, and yield up to `count` at a time."""
    kind = snapshot.configuration.kind
    return batches(kind.name_inputs(images) if kind else named(images), count)


class ReaderCache:
    """Keeps the latest calibration's reader, which may have learned from the stored faces."""

    def __init__(self, store: Store, resources: Resources) -> None:
        self._store, self._resources = store, resources
        self._kept: tuple[object, Reader] | None = None

    def kind(self, snapshot: Snapshot, images: Sequence[NamedImage]) -> Kind:
        """Return the gallery's kind. The images decide it while an "auto" gallery is empty."""
        return snapshot.configuration.kind or kinds.claiming(images, self._resources)

    def reader(self, snapshot: Snapshot, images: Sequence[NamedImage]) -> Reader:
        """Return the reader for these images, reusing the last one while it is still valid."""
        head, kind = snapshot.head, self.kind(snapshot, images)
        if not head.faces:
            return kind.reader(Contents(kind.kept(head.embedding)), self._resources)
        # After a removal, the crops that a reader would learn from may be gone.
        wanted = snapshot.lineage, head.embedding, head.calibration, head.erased_at
        kept = self._kept
        if kept is None or kept[0] != wanted:
            keys = snapshot.faces["key"][:: len(snapshot.faces) // _SAMPLES + 1].copy()
            crops = partial(self._crops, keys)
            contents = Contents(head.embedding, snapshot.feature_settings, crops)
            kept = self._kept = wanted, kind.reader(contents, self._resources)
        return kept[1]

    def _crops(self, keys: Array) -> list[Pixels]:
        return [from_png(png) for page in self._store.crops(keys.tolist()) for png in page.values()]


class VectorReaders(ReaderCache):
    """Reads ready-made vectors in any kind of gallery, in place of those that its reader would make."""

    def reader(self, snapshot: Snapshot, images: Sequence[NamedImage]) -> Reader:
        """Return a reader that only checks each vector."""
        embedding = super().reader(snapshot, images).embedding
        if embedding is None and snapshot.feature_settings:
            embedding = {"dimensions": snapshot.feature_settings.dimensions}
        return kinds.VECTORS.reader(Contents(embedding), self._resources)
