"""Change what a gallery holds: embed its stored crops, or go back to the crops alone."""

from sparseface.errors import GalleryError, InvalidArgumentError
from sparseface.images.inputs import NamedImage
from sparseface.intake.of_photos import PhotoReader
from sparseface.live import Live
from sparseface.progress import Progress
from sparseface.resources import Resources
from sparseface.results import Failure
from sparseface.storage.head import Head
from sparseface.storage.store import Store
from sparseface.tuning import Settings


def convert(
    store: Store, live: Live, settings: Settings, resources: Resources, progress: Progress
) -> None:
    """Make the gallery hold what these settings need. It then has no model until it is tuned."""
    with store.reading() as records:
        head, embedding = records.head, records.head.embedding
    if not head.faces or settings.features == "auto":
        return
    if (embedding is not None and embedding.features == "vectors") != (
        settings.features == "vectors"
    ):
        raise InvalidArgumentError(
            "pictures cannot become vectors, nor vectors pictures; build a new gallery"
        )
    if settings.features == "photo":
        if (reader := PhotoReader(resources)).embedding != embedding:
            _embed(store, live, head, settings, reader, progress)
    elif settings.features != "vectors" and embedding is not None:
        with live.writing() as records:
            records.require_same(head)
            records.replace_vectors({})
            records.set_embedding(None)
            records.set_model(settings, None)


def _embed(
    store: Store,
    live: Live,
    begun: Head,
    settings: Settings,
    reader: PhotoReader,
    progress: Progress,
) -> None:
    """No lock is held for the work, so it goes round again for any face enrolled meanwhile."""
    vectors: dict[int, bytes] = {}
    with store.reading(begun) as records:
        missing = keys = records.faces_after(0)["key"].tolist()
    while True:
        for page in store.crops(missing, begun):
            with store.reading(begun) as records:
                origins = records.origins(list(page))
            images = [NamedImage(name, page[key], box) for key, (name, box) in origins.items()]
            faces = reader.each(reader.restore, images)
            for key, face in zip(origins, faces, strict=True):
                if isinstance(face, Failure):
                    raise GalleryError(f"a stored crop cannot be embedded: {face.message}")
                vectors[key] = face.vector_bytes or b""
            progress("Embedding faces", len(vectors), len(keys))
        with live.writing() as records:
            records.require_same(begun)
            keys = records.faces_after(0)["key"].tolist()
            if not (missing := [key for key in keys if key not in vectors]):
                records.replace_vectors({key: vectors[key] for key in keys})
                records.set_embedding(reader.embedding)
                records.set_model(settings, None)
                return
