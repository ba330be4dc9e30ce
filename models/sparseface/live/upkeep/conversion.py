"""Move a gallery to another kind or another network, by reading its stored crops again."""

from sparseface import kinds
from sparseface.errors import GalleryError, InvalidArgumentError
from sparseface.kinds.interface import Contents, Reader
from sparseface.kinds.preferences import Preferences
from sparseface.live.reading.configuration import store_calibration
from sparseface.live.state import Live
from sparseface.pictures.inputs import NamedImage
from sparseface.results import Failure
from sparseface.runtime.progress import Progress
from sparseface.runtime.resources import Resources
from sparseface.storage.head import Head
from sparseface.storage.store import Store


def convert(
    store: Store, live: Live, preferences: Preferences, resources: Resources, progress: Progress
) -> None:
    """Store the vectors that these preferences need. The gallery then has no calibration until tuned."""
    with store.reading() as records:
        begun = records.head
    old, new = kinds.owner_of(begun.embedding), kinds.named(preferences.features)
    if new is None or (new is old and not old.keeps_pictures):
        return
    if not (begun.faces or preferences.embedding):
        return
    if begun.faces and not (old.keeps_pictures and new.keeps_pictures):
        raise InvalidArgumentError(
            "pictures cannot become vectors, nor vectors pictures; build a new gallery"
        )
    wanted = preferences.embedding or new.kept(begun.embedding)
    if wanted and wanted == begun.embedding:
        return
    reader, vectors = new.reader(Contents(wanted), resources), dict[int, bytes]()
    # No lock is held while faces are embedded, so repeat for any that were enrolled meanwhile.
    while reader.embedding != begun.embedding:
        with live.writing() as records:
            records.require_same(begun)
            keys = records.faces_after(0)["key"].tolist() if reader.embedding else []
            if not (missing := [key for key in keys if key not in vectors]):
                records.replace_vectors({key: vectors[key] for key in keys})
                records.set_embedding(reader.embedding)
                store_calibration(records, preferences, None)
                return
        for page in store.crops(missing, begun):
            vectors |= _embedded(store, begun, reader, page)
            progress("Embedding faces", len(vectors), len(keys))


def _embedded(
    store: Store, begun: Head, reader: Reader, crops: dict[int, bytes]
) -> dict[int, bytes]:
    with store.reading(begun) as records:
        origins = records.origins(list(crops))
    images = [NamedImage(name, crops[key], box) for key, (name, box) in origins.items()]
    vectors = {}
    for key, face in zip(origins, reader.each(reader.read_stored, images), strict=True):
        if isinstance(face, Failure):
            raise GalleryError(f"a stored crop cannot be embedded: {face.message}")
        vectors[key] = face.vector_bytes or b""
    return vectors
