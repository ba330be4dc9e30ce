"""Which reader an open gallery's images go to."""

from collections.abc import Iterator
from functools import partial

from sparseface import intake
from sparseface.dictionary import Array
from sparseface.images.crops import unpack
from sparseface.images.decoding import Crop
from sparseface.images.inputs import Images, NamedImage, named
from sparseface.images.vectors import named_vectors
from sparseface.intake.reader import Reader
from sparseface.resources import Resources
from sparseface.snapshot import Snapshot
from sparseface.storage.store import Store

_SAMPLES = 48


class Readers:
    """Keeps the reader of the latest model, since one may have learned how its crops are framed."""

    def __init__(self, store: Store, resources: Resources) -> None:
        self._store, self._resources = store, resources
        self._kept: tuple[object, Reader] | None = None

    def named(self, snapshot: Snapshot, images: Images) -> Iterator[NamedImage]:
        """A 2-D array is one picture, unless the gallery is one of vectors."""
        vectors = snapshot.head is not None and snapshot.head.features == "vectors"
        return named_vectors(images) if vectors else named(images)

    def choose(self, snapshot: Snapshot, images: list[NamedImage]) -> Reader:
        """The images have a say only while the gallery is empty."""
        head = snapshot.head
        if head is None or not head.faces:
            return intake.first_reader(head.features if head else "auto", images, self._resources)
        # After a removal, the crops that a reader would learn from may be gone.
        kept, wanted = self._kept, (head.uuid, head.embedding, head.model, head.erased_at)
        if kept is None or kept[0] != wanted:
            samples = partial(
                self._crops, snapshot.faces["key"][:: len(snapshot.faces) // _SAMPLES + 1].copy()
            )
            reader = intake.reader_of(head.embedding, snapshot.recipe, self._resources, samples)
            kept = self._kept = wanted, reader
        return kept[1]

    def _crops(self, keys: Array) -> list[Crop]:
        pages = self._store.crops(keys.tolist())
        return [unpack(png) for page in pages for png in page.values()]
