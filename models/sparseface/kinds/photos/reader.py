"""Find, align and embed the faces in a photo."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sparseface.kinds.embeddings import rows_within_unit_norm, unit_rows
from sparseface.kinds.interface import EmbeddingRecord, NewFace, Probes, Reader
from sparseface.kinds.photos import choosing, loading, portraits
from sparseface.kinds.photos.parts import FoundFace
from sparseface.pictures.decoding import Picture, Pixels, as_crop, as_photo
from sparseface.pictures.inputs import NamedImage, attempt, decode, loaded
from sparseface.results import Box, DetectedFace, Failure
from sparseface.runtime import Array, memory, parallel
from sparseface.runtime.resources import Resources
from sparseface.search.decision import Probe, tidy

_LARGE = 4_000_000  # pixels


class SeenFace(NamedTuple):
    """A face in a picture, with the detector's `score`, its `quality` and its unit `vector`."""

    box: Box
    score: float
    quality: float
    vector: Array


class PhotoReader(Reader):
    """Making one loads the network, or raises the error that says what to install."""

    def __init__(self, embedding: EmbeddingRecord | None, resources: Resources) -> None:
        super().__init__(resources.threads)
        self._detector, self._network, self.embedding = loading.recorded(
            embedding, resources.models
        )
        self._max_pixels = resources.max_pixels

    def read_probes(self, images: Sequence[NamedImage]) -> Probes:
        """Each face that is found is one probe."""
        read = [attempt(self._probes, image) for image in images]
        return Probes(
            [each if isinstance(each, Failure) else each[0] for each in read],
            [each[1] for each in read if not isinstance(each, Failure)],
        )

    def read_face(self, image: NamedImage) -> NewFace:
        """Take the face in the image's box, or else the dominant one."""
        with self._searched(image := loaded(image), every=False) as (picture, found):
            in_portrait = None if image.box else portraits.face_of(picture, image.data, found)
            face = in_portrait or choosing.dominant(picture, found)
            crop, box = self._align(picture.pixels, face), image.box or face.box_in(picture)
            return NewFace(box, crop, *self._network.embed(crop, self.threads))

    def read_stored(self, image: NamedImage) -> NewFace:
        """A crop that came from a photo is aligned already. Any other is taken as all face."""
        picture = decode(replace(image, box=None), self._max_pixels, as_crop)
        aligned = crop = picture.pixels
        if not (image.box and self._network.is_aligned(crop)):
            aligned = self._align(
                crop, self._in_box(picture, Box(0, 0, picture.width, picture.height))
            )
        return NewFace(image.box, crop, *self._network.embed(aligned, self.threads))

    def atom(self, vector: Array) -> Array:
        """A poor face's vector is short, and stays so."""
        return rows_within_unit_norm([vector], len(vector)).ravel()

    def detect(self, image: NamedImage) -> list[DetectedFace]:
        """Find every face and its landmarks, without embedding it."""

        def described(face: FoundFace) -> DetectedFace:
            close = self._detector.close_up(picture.pixels, face)
            points = (close.landmarks_in_photo / picture.scale).round(1)
            landmarks = [(x, y) for x, y in points.tolist()]
            return DetectedFace(image.box or face.box_in(picture), tidy(face.score), landmarks)

        with self._searched(image, every=True) as (picture, found):
            return list(map(described, found))

    def faces_in(self, picture: Picture) -> list[SeenFace]:
        """Find and embed every face in a picture that is decoded already."""
        return self._embed(picture, self._detector.find(picture.pixels, self.threads))

    def portraits_in(self, image: NamedImage) -> list[tuple[SeenFace, bytes]]:
        """Find and embed every face in a photo, and give each with a JPEG file of it alone."""
        with self._searched(image, every=True) as (picture, found):
            files = (portraits.portrait(picture.pixels, face, found) for face in found)
            return list(zip(self._embed(picture, found), files, strict=True))

    def _probes(self, image: NamedImage) -> tuple[list[Probe], Array]:
        with self._searched(image, every=True) as (picture, found):
            faces = self._embed(picture, found)
        probes = [Probe(image.box or face.box, 1, face.score, face.quality) for face in faces]
        rows = np.array([face.vector for face in faces], np.float32)
        return probes, rows.reshape(-1, self._network.dimensions)

    def _embed(self, picture: Picture, found: Sequence[FoundFace]) -> list[SeenFace]:
        def embed(face: FoundFace) -> SeenFace:
            vector, quality = self._network.embed(self._align(picture.pixels, face), self.threads)
            [unit] = unit_rows(vector, len(vector))
            return SeenFace(face.box_in(picture), tidy(face.score), round(quality, 3), unit)

        return parallel.each(embed, found, self.threads)

    @contextmanager
    def _searched(
        self, image: NamedImage, *, every: bool
    ) -> Iterator[tuple[Picture, list[FoundFace]]]:
        """Decode a photo and find its faces, once a core is free for it."""
        fit, image = as_photo(self._detector.most_pixels), loaded(image)
        with parallel.one_to_a_core("photos"):
            picture = decode(replace(image, box=None), self._max_pixels, fit)
            if picture.width * picture.height > _LARGE:
                memory.release()
            if image.box:
                yield picture, [self._in_box(picture, image.box)]
            else:
                yield picture, self._detector.find(picture.pixels, self.threads, every=every)

    def _in_box(self, picture: Picture, box: Box) -> FoundFace:
        find = partial(self._detector.find, threads=self.threads, every=False)
        return choosing.in_box(picture, box, find)

    def _align(self, pixels: Pixels, face: FoundFace) -> Pixels:
        aligned = self._network.align(self._detector.close_up(pixels, face))
        return aligned if pixels.ndim == 3 else aligned[:, :, 0]
