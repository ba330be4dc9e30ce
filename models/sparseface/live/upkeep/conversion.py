"""Move a gallery to another kind or another network, by reading its stored crops again."""

from collections.abc import Mapping

from sparseface import kinds
from sparseface.errors import GalleryError, InvalidArgumentError
from sparseface.kinds.interface import Contents, Reader
from sparseface.kinds.preferences import Preferences
from sparseface.live.reading.configuration import store_calibration
from sparseface.live.state import Live
from sparseface.pictures.inputs import NamedImage
from sparseface.results import Box, Failure
from sparseface.runtime.progress import Progress
from sparseface.runtime.resources import Resources
from sparseface.runtime.sequences import chunks
from sparseface.storage.schema import portraits
from sparseface.storage.store import Store

AT_ONCE = 256


def convert(
    store: Store, live: Live, preferences: Preferences, resources: Resources, progress: Progress
) -> None:
    """Store the vectors that these preferences need. The gallery then has no calibration until tuned."""
    with store.reading() as records:
        begun, sightings = records.head, records.sightings.totals.sightings
    old, new = kinds.owner_of(begun.embedding), kinds.named(preferences.features)
    if new is None or (new is old and not old.keeps_pictures):
        return
    if sightings and new is not kinds.PHOTOS:
        raise InvalidArgumentError(
            f"the gallery has sightings ({sightings:,}), which only a gallery of photos can keep; "
            "forget them first, or build a new gallery"
        )
    if not (begun.faces or preferences.embedding):
        return
    if begun.faces and not (old.keeps_pictures and new.keeps_pictures):
        raise InvalidArgumentError(
            "pictures cannot become vectors, nor vectors pictures; build a new gallery"
        )
    wanted = preferences.embedding or new.kept(begun.embedding)
    if wanted and wanted == begun.embedding:
        return
    reader = new.reader(Contents(wanted), resources)
    vectors, embeddings = dict[int, bytes](), dict[int, bytes]()
    # No lock is held while faces are embedded, so repeat for any that have come meanwhile.
    while reader.embedding != begun.embedding:
        with live.writing() as records:
            records.require_same(begun)
            keys = records.faces_after(0)["key"].tolist() if reader.embedding else []
            seen = records.sightings.keys()
            missing = [key for key in keys if key not in vectors]
            missing_seen = [key for key in seen if key not in embeddings]
            if not (missing or missing_seen):
                records.replace_vectors({key: vectors[key] for key in keys})
                records.sightings.replace_embeddings({key: embeddings[key] for key in seen})
                records.set_embedding(reader.embedding)
                store_calibration(records, preferences, None)
                return
        for page in store.crops(missing, begun):
            with store.reading(begun) as records:
                origins = records.origins(list(page))
            images = {key: NamedImage(name, page[key], box) for key, (name, box) in origins.items()}
            vectors |= _embedded(reader, images)
            progress("Embedding faces", len(vectors), len(keys))
        for some in chunks(missing_seen, AT_ONCE):
            with store.reading(begun) as records:
                page = records.sightings.contents(portraits, some)
            embeddings |= embedded_portraits(reader, page)
            progress("Embedding sightings", len(embeddings), len(seen))


def embedded_portraits(reader: Reader, jpegs: Mapping[int, bytes]) -> dict[int, bytes]:
    """Embed sightings again from their portraits, and return the vectors under the same keys."""
    box = Box(0, 0, 1, 1)  # Any box says that a crop is aligned already.
    return _embedded(
        reader, {key: NamedImage("a sighting", each, box) for key, each in jpegs.items()}
    )


def _embedded(reader: Reader, images: Mapping[int, NamedImage]) -> dict[int, bytes]:
    vectors = {}
    for key, face in zip(images, reader.each(reader.read_stored, [*images.values()]), strict=True):
        if isinstance(face, Failure):
            raise GalleryError(f"a stored crop cannot be embedded: {face.message}")
        vectors[key] = face.vector_bytes or b""
    return vectors
