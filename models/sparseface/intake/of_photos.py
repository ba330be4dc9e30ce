"""A gallery of photos: every face is found, aligned and embedded."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from sparseface import parallel, photos
from sparseface.dictionary import Array
from sparseface.features.embeddings import VectorRecipe
from sparseface.images.decoding import Crop, Picture, as_crop, as_photo
from sparseface.images.inputs import NamedImage, picture_of
from sparseface.intake.reader import NewFace, Reader, Seen, Sighting, attempt
from sparseface.photos import spots
from sparseface.photos.spots import Spot
from sparseface.resources import Resources
from sparseface.results import Box, Failure


class PhotoReader(Reader):
    """Making one raises the error that says what to install, if anything is missing."""

    def __init__(self, resources: Resources) -> None:
        super().__init__(resources.threads)
        self._network = photos.load_network(resources.models)
        self._max_pixels = resources.max_pixels
        self.embedding = self._network.embedding
        self._recipe = VectorRecipe.of(self._network.embedding)

    def look(self, images: Sequence[NamedImage]) -> Seen:
        """A row for each face."""
        found = [attempt(self.faces, image) for image in images]
        return (
            [each if isinstance(each, Failure) else each[0] for each in found],
            [each[1] for each in found if not isinstance(each, Failure)],
        )

    def faces(self, image: NamedImage) -> tuple[list[Sighting], Array]:
        """Every face of one image, largest first, and their unit vectors."""
        picture, found = self._find(image, every=True)
        vectors = parallel.each(partial(self._embed, picture.pixels), found, self.threads)
        return _sightings(image, picture, found), self._recipe.atoms(vectors)

    def dominant(self, image: NamedImage) -> tuple[Sighting, Array]:
        """The same, for the face that `take` would."""
        picture, found = self._find(image, every=False)
        spot = spots.dominant(picture, found)
        [atom] = self._recipe.atoms([self._embed(picture.pixels, spot)])
        return _sightings(image, picture, [spot])[0], atom

    def detect(self, image: NamedImage) -> list[Sighting]:
        """Only where they are."""
        return _sightings(image, *self._find(image, every=True))

    def take(self, image: NamedImage) -> NewFace:
        """The face in the image's box, or else the dominant one."""
        picture, found = self._find(image, every=False)
        spot = spots.dominant(picture, found)
        crop = self._network.align(picture.pixels, spot)
        return self._new_face(image.box or spot.box_in(picture), crop)

    def restore(self, image: NamedImage) -> NewFace:
        """A crop that came from a photo is aligned already. Any other is all face."""
        picture = picture_of(replace(image, box=None), self._max_pixels, as_crop)
        if image.box and self._network.is_aligned(picture.pixels):
            return self._new_face(image.box, picture.pixels)
        spot = self._at(picture, Box(0, 0, picture.width, picture.height))
        return NewFace(image.box, picture.pixels, self._embed(picture.pixels, spot))

    def _new_face(self, box: Box, aligned: Crop) -> NewFace:
        return NewFace(box, aligned, self._network.embed(aligned, self.threads))

    def _find(self, image: NamedImage, *, every: bool) -> tuple[Picture, list[Spot]]:
        picture = picture_of(replace(image, box=None), self._max_pixels, as_photo)
        if image.box:
            return picture, [self._at(picture, image.box)]
        return picture, self._network.find(picture.pixels, self.threads, every=every)

    def _at(self, picture: Picture, box: Box) -> Spot:
        return spots.at(
            picture, box, partial(self._network.find, threads=self.threads, every=False)
        )

    def _embed(self, pixels: Crop, spot: Spot) -> Array:
        return self._network.embed(self._network.align(pixels, spot), self.threads)


def _sightings(image: NamedImage, picture: Picture, found: Sequence[Spot]) -> list[Sighting]:
    return [Sighting(image.box or spot.box_in(picture), 1, spot.probability) for spot in found]
