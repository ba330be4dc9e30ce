"""Find, align and embed the faces in a photo."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from sparseface.kinds.embeddings import unit_rows
from sparseface.kinds.interface import NewFace, Probes, Reader
from sparseface.kinds.photos import catalogue, choosing
from sparseface.kinds.photos.parts import FoundFace
from sparseface.pictures.decoding import Picture, Pixels, as_crop, as_photo
from sparseface.pictures.inputs import NamedImage, attempt, decode
from sparseface.results import Box, DetectedFace, Failure
from sparseface.runtime import Array, parallel
from sparseface.runtime.resources import Resources
from sparseface.search.decision import Probe, tidy


class PhotoReader(Reader):
    """Making one loads the network, or raises the error that says what to install."""

    def __init__(self, network: str | None, resources: Resources) -> None:
        super().__init__(resources.threads)
        self._detector, self._network = catalogue.load(network, resources.models)
        self._max_pixels = resources.max_pixels
        self.embedding = {"network": self._network.name, "dimensions": self._network.dimensions}

    def read_probes(self, images: Sequence[NamedImage]) -> Probes:
        """Each face that is found is one probe."""
        read = [attempt(self._probes, image) for image in images]
        return Probes(
            [each if isinstance(each, Failure) else each[0] for each in read],
            [each[1] for each in read if not isinstance(each, Failure)],
        )

    def read_face(self, image: NamedImage) -> NewFace:
        """Take the face in the image's box, or else the dominant one."""
        picture, found = self._find(image, every=False)
        face = choosing.dominant(picture, found)
        crop = self._align(picture.pixels, face)
        return NewFace(
            image.box or face.box_in(picture), crop, self._network.embed(crop, self.threads)
        )

    def read_stored(self, image: NamedImage) -> NewFace:
        """A crop that came from a photo is aligned already. Any other is taken as all face."""
        picture = decode(replace(image, box=None), self._max_pixels, as_crop)
        aligned = crop = picture.pixels
        if not (image.box and self._network.is_aligned(crop)):
            aligned = self._align(
                crop, self._in_box(picture, Box(0, 0, picture.width, picture.height))
            )
        return NewFace(image.box, crop, self._network.embed(aligned, self.threads))

    def detect(self, image: NamedImage) -> list[DetectedFace]:
        """Find every face and its landmarks, without embedding it."""
        picture, found = self._find(image, every=True)

        def described(face: FoundFace) -> DetectedFace:
            points = (
                self._detector.close_up(picture.pixels, face).landmarks_in_photo / picture.scale
            )
            landmarks = [(x, y) for x, y in points.round(1).tolist()]
            return DetectedFace(image.box or face.box_in(picture), tidy(face.score), landmarks)

        return list(map(described, found))

    def _probes(self, image: NamedImage) -> tuple[list[Probe], Array]:
        picture, found = self._find(image, every=True)

        def embed(face: FoundFace) -> Array:
            return self._network.embed(self._align(picture.pixels, face), self.threads)

        probes = [Probe(image.box or face.box_in(picture), 1, tidy(face.score)) for face in found]
        return probes, unit_rows(
            parallel.each(embed, found, self.threads), self._network.dimensions
        )

    def _find(self, image: NamedImage, *, every: bool) -> tuple[Picture, list[FoundFace]]:
        picture = decode(replace(image, box=None), self._max_pixels, as_photo)
        if image.box:
            return picture, [self._in_box(picture, image.box)]
        return picture, self._detector.find(picture.pixels, self.threads, every=every)

    def _in_box(self, picture: Picture, box: Box) -> FoundFace:
        find = partial(self._detector.find, threads=self.threads, every=False)
        return choosing.in_box(picture, box, find)

    def _align(self, pixels: Pixels, face: FoundFace) -> Pixels:
        aligned = self._network.align(self._detector.close_up(pixels, face))
        return aligned if pixels.ndim == 3 else aligned[:, :, 0]
