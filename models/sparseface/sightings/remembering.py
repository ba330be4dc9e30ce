"""Remember the faces of images that a caller identifies, or one that a person has boxed by hand."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from sparseface.errors import ConflictError
from sparseface.kinds.interface import NewFace, Probes, Reader
from sparseface.pictures import exif, inputs
from sparseface.pictures.boxes import overlap
from sparseface.pictures.decoding import clipped
from sparseface.pictures.inputs import Images, NamedImage
from sparseface.results import Batch, Box, Failure, Identification, Sighting
from sparseface.search.decision import Probe
from sparseface.sightings import deciding, showing
from sparseface.sightings.looking import sighting_of
from sparseface.sightings.tagging import Tagger
from sparseface.sightings.upkeep import Upkeep
from sparseface.storage.sightings.records import as_rows
from sparseface.storage.sightings.rows import NewPicture, Origin
from sparseface.tags import Companions
from sparseface.vision import Finder

_AT_ONCE = 256  # images in one transaction
_SAME_FACE = 0.6  # the share of the smaller box that lies in the other


class _NotingReader(Reader):
    """Reads probes as a gallery of photos does, and notes the `pictures` to store."""

    run_length = 1

    def __init__(self, finder: Finder, source: str, max_pixels: int) -> None:
        super().__init__(finder.threads)
        self._finder, self._source, self._max_pixels = finder, source, max_pixels
        self.pictures = list[NewPicture]()

    def read_probes(self, images: Sequence[NamedImage]) -> Probes:
        read = [inputs.attempt(self._read, image) for image in images]
        usable = [each for each in read if not isinstance(each, Failure)]
        faces = [each if isinstance(each, Failure) else each[0] for each in read]
        return Probes(faces, [as_rows(embeddings) for _, embeddings in usable])

    def read_face(self, image: NamedImage) -> NewFace:
        raise NotImplementedError("searching enrols no face")

    def _read(self, image: NamedImage) -> tuple[list[Probe], list[bytes]]:
        data = inputs.content(image)
        with self._finder.faces_in(replace(image, data=data)) as faces:
            seen = [sighting_of(face) for face in self._finder.embedded(faces)]
        if faces:
            taken = exif.read(data, self._max_pixels).time if isinstance(data, bytes) else None
            time, size = taken or datetime.now().astimezone(), faces[0].picture_size
            self.pictures.append(
                NewPicture(Origin.UPLOAD, self._source, image.name, time, size, seen)
            )
        pairs = zip(faces, seen, strict=True)
        probes = [Probe(face.box, 1, face.score, face.quality, each.id) for face, each in pairs]
        return probes, [each.embedding for each in seen]


def identify(
    upkeep: Upkeep, images: Images, source: str, options: tuple[float, int, bool, float | None]
) -> Batch[Identification]:
    """Answer as `Searcher.identify` does with these options, and remember every face."""
    gallery, finder = upkeep.gallery, upkeep.finder()
    snapshot = gallery.tuner.snapshot()
    results = Batch[Identification]([], snapshot.head.revision)
    with gallery.writer.pinned():
        for batch in inputs.batches(inputs.named(images), _AT_ONCE):
            reader = _NotingReader(finder, source, gallery.resources.max_pixels)
            answers = gallery.searcher.identify(snapshot, batch, *options, reader)
            results.extend(answers)
            results.warning = answers.warning
            if reader.pictures:
                with upkeep.adding(finder) as records:
                    keys = records.sightings.add_pictures(reader.pictures)
                deciding.decide(gallery, keys)
    return results


def add_by_hand(upkeep: Upkeep, photo: str, box: Box) -> Sighting:
    """See `Gallery.add_sighting`."""
    gallery, finder = upkeep.gallery, upkeep.finder()
    with gallery.writer.pinned():
        picture, path, data = showing.photo_content(gallery.store, photo)
        box = clipped(box, picture.width, picture.height)
        with finder.faces_in(NamedImage(picture.name, data, box)) as [face]:
            new = sighting_of(face)
        with upkeep.adding(finder) as records:
            [now] = records.lists.photos_with([records.lists.picture(photo).key])
            if any(overlap(each.box, box) >= _SAME_FACE for each in now.sightings):
                raise ConflictError(
                    f"{picture.name}: that face is a sighting already", "sighting_exists"
                )
            records.sightings.add_to(picture.key, new)
            # The photo's tags may have a name that had no face to go with it.
            boxes = [*(each.box for each in now.sightings), new.box]
            names = Companions().names(path, data, (picture.width, picture.height), boxes)
            Tagger(records, []).apply(picture.key, picture.name, boxes, names)
    upkeep.catch_up()
    deciding.decide(gallery, [picture.key])
    with gallery.store.reading() as records:
        return records.lists.with_keys([records.lists.row(new.id).key])[0]
