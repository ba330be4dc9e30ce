"""`Finder`, which takes a picture and gives its faces."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from operator import attrgetter

from sparseface.pictures.decoding import Picture, Pixels, as_crop, as_photo
from sparseface.pictures.inputs import NamedImage, SharedFile, decode, loaded
from sparseface.results import Box
from sparseface.runtime import Array, memory, parallel
from sparseface.runtime.resources import Resources
from sparseface.vision import choosing, loading, portraits
from sparseface.vision.face import Face, Scene
from sparseface.vision.parts import Location
from sparseface.vision.spaces import EmbeddingRecord, Space

_LARGE = 4_000_000  # pixels


class Finder:
    """Finds faces, and embeds them by the network of a `record`, or else by the default one.

    Making one loads the network, or raises the error that says what to install.
    """

    def __init__(self, record: EmbeddingRecord | None, resources: Resources) -> None:
        self._pipeline = loading.recorded(record, resources.models)
        self.record = self._pipeline.embedding
        self.space = Space.of(self.record, resources)
        self.threads, self._max_pixels = resources.threads, resources.max_pixels

    @contextmanager
    def faces_in(self, image: NamedImage) -> Iterator[list[Face]]:
        """Give a photo's faces, largest first, or the one in its box. Use them within the block."""
        with self._searched(image, every=True) as (_, faces):
            yield faces

    @contextmanager
    def main_face_in(self, image: NamedImage) -> Iterator[Face]:
        """Give the face in a photo's box, or else its main face. Raise `ImageError` if there is none."""
        image = image if isinstance(image.data, bytes) else loaded(image)
        with self._searched(image, every=False) as (scene, faces):
            picture, locations = scene.picture, scene.locations
            main = None if image.box else portraits.face_of(picture, image.data, locations)
            main = main or choosing.dominant(picture, locations)
            found = (face for face, each in zip(faces, locations, strict=True) if each is main)
            yield next(found, None) or Face(scene, main)

    def decoded(self, image: NamedImage) -> Picture:
        """Decode a photo, at the size that its faces are found at."""
        fit = as_photo(self._pipeline.detector.most_pixels)
        picture = decode(replace(image, box=None), self._max_pixels, fit)
        if picture.width * picture.height > _LARGE:
            memory.release()
        return picture

    def faces_of(self, picture: Picture) -> list[Face]:
        """Find every face in a decoded picture, largest first."""
        scene = self._scene(picture, self._pipeline.detector.find(picture.pixels, self.threads))
        return [Face(scene, each) for each in scene.locations]

    def embedded_faces_in(self, picture: Picture) -> list[Face]:
        """Find and embed every face in a decoded picture. The faces keep no reference to the picture."""
        faces = self.embedded(self.faces_of(picture))
        for face in faces:
            face.release_picture()
        return faces

    def embedded(self, faces: list[Face]) -> list[Face]:
        """Compute these faces' embeddings in parallel, and return the same faces."""
        parallel.each(attrgetter("weighted_embedding"), faces, self.threads)
        return faces

    def embed_crop(self, image: NamedImage) -> tuple[Pixels, Array, float]:
        """Decode and embed a face crop. Return its pixels, its weighted embedding and its quality.

        A crop with a box came from a photo, and is aligned already. Any other is taken as all face.
        """
        picture = decode(replace(image, box=None), self._max_pixels, as_crop)
        if image.box and self._pipeline.network.is_aligned(picture.pixels):
            return picture.pixels, *self._pipeline.network.embed(picture.pixels, self.threads)
        whole = self._in_box(picture, Box(0, 0, picture.width, picture.height))
        face = Face(self._scene(picture, [whole]), whole)
        return picture.pixels, face.weighted_embedding, face.quality

    @contextmanager
    def _searched(self, image: NamedImage, *, every: bool) -> Iterator[tuple[Scene, list[Face]]]:
        """Decode a photo and find its faces, once a core is free for it."""
        is_shared = isinstance(image.data, SharedFile)
        found = image.data.found if isinstance(image.data, SharedFile) else {}
        image, key = loaded(image), (self._pipeline.network, image.box)
        with parallel.one_to_a_core("photos"):
            if key not in found:
                scene = self._search(image, every=every or is_shared)
                found[key] = scene, [Face(scene, each, image.box) for each in scene.locations]
            yield found[key]

    def _search(self, image: NamedImage, *, every: bool) -> Scene:
        detector, picture = self._pipeline.detector, self.decoded(image)
        if image.box:
            return self._scene(picture, [self._in_box(picture, image.box)])
        return self._scene(picture, detector.find(picture.pixels, self.threads, every=every))

    def _scene(self, picture: Picture, locations: Sequence[Location]) -> Scene:
        return Scene(picture, locations, self._pipeline, self.space, self.threads)

    def _in_box(self, picture: Picture, box: Box) -> Location:
        find = partial(self._pipeline.detector.find, threads=self.threads, every=False)
        return choosing.in_box(picture, box, find)
