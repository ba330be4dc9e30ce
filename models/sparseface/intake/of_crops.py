"""A gallery of crops: each image is one face, unless it turns out to be a photo."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from sparseface import photos
from sparseface.errors import ImageError, SparsefaceError
from sparseface.features.recipe import WHOLE, CropRecipe, Window
from sparseface.images.crops import grey
from sparseface.images.decoding import Crop, Picture, as_crop, as_photo
from sparseface.images.inputs import NamedImage, picture_of
from sparseface.intake.reader import NewFace, Reader, Seen, Sighting, attempt
from sparseface.photos import spots, telling
from sparseface.photos.framing import NUDGES, Framing, Nudge
from sparseface.photos.spots import Spot
from sparseface.resources import Resources
from sparseface.results import Failure

if TYPE_CHECKING:
    from sparseface.photos.network import Network

_LARGER = 1.5  # A picture with this many times the pixels of the largest crops may be a photo.
_SURROUNDED = 0.6  # It is one, if a crop would cover less than this share of it.
_FRAME = 320 * 240  # pixels, in the smallest that a camera gives


class _Photo(NamedTuple):
    picture: Picture
    spots: list[Spot]
    network: "Network"
    framing: Framing

    def cut(self, spot: Spot, nudges: Sequence[Nudge]) -> list[Crop]:
        close = self.network.close_up(self.picture.pixels, spot)
        return [grey(self.framing.cut(close, nudge)) for nudge in nudges]


class CropReader(Reader):
    """`recipe` is None until the gallery has one. `samples` gives some of its stored crops."""

    def __init__(
        self,
        resources: Resources,
        recipe: CropRecipe | None = None,
        samples: Callable[[], list[Crop]] = list,
    ) -> None:
        super().__init__(resources.threads)
        self._resources, self._recipe, self._samples = resources, recipe, samples

    def look(self, images: Sequence[NamedImage]) -> Seen:
        """Rows for each way that a crop may have been framed."""
        outcomes: list[list[Sighting] | Failure] = []
        crops, windows, recipe = list[Crop](), list[list[Window]](), self._recipe
        for image in images:
            read = attempt(self._read, image)
            if isinstance(read, Failure):
                outcomes.append(read)
            elif isinstance(read, _Photo):
                boxes = (spot.box_in(read.picture) for spot in read.spots)
                pairs = zip(boxes, read.spots, strict=True)
                outcomes.append(
                    [Sighting(box, len(NUDGES), spot.probability) for box, spot in pairs]
                )
                crops += [crop for spot in read.spots for crop in read.cut(spot, NUDGES)]
                windows += [[WHOLE]] * (len(crops) - len(windows))
            else:
                crops.append(read)
                windows.append(recipe.windows(read) if recipe else [])
                outcomes.append([Sighting(image.box, len(windows[-1]))])
        return outcomes, [recipe.vectors(crops, windows)] if recipe and crops else []

    def take(self, image: NamedImage) -> NewFace:
        """The image, its box, or the dominant face of a photo."""
        read = self._read(image)
        if not isinstance(read, _Photo):
            return NewFace(image.box, read, None)
        spot = spots.dominant(read.picture, read.spots)
        return NewFace(spot.box_in(read.picture), read.cut(spot, [Nudge()])[0], None)

    def restore(self, image: NamedImage) -> NewFace:
        """As it stands."""
        picture = picture_of(replace(image, box=None), self._resources.max_pixels, as_crop)
        return NewFace(image.box, picture.pixels, None)

    def _read(self, image: NamedImage) -> Crop | _Photo:
        picture, recipe = picture_of(image, self._resources.max_pixels, as_crop), self._recipe
        if image.box or recipe is None or recipe.is_usual(picture.width, picture.height):
            return picture.pixels
        plainly = telling.is_plainly_photo(picture, recipe.aspect)
        if not (plainly or _has_room(picture, recipe)):
            return picture.pixels
        whole = picture_of(image, self._resources.max_pixels, as_photo)
        # With no face to be found, only a picture of the crops' own shape can be a large crop.
        faceless = plainly or (_is_far_larger(picture, recipe) and photos.can_find())
        return self._as_photo(whole, plainly=faceless) or picture.pixels

    def _as_photo(self, picture: Picture, *, plainly: bool) -> _Photo | None:
        found = photos.find(picture.pixels, self.threads)
        if not (found or plainly):
            return None
        try:
            network = photos.load_network(self._resources.models)
            if self._framing is None:
                raise SparsefaceError(
                    "no face can be found in those to show how they are framed. Crop it as they "
                    "are, or give its box"
                )
        except SparsefaceError as error:
            if found and not telling.has_surroundings(picture, found):
                return None
            raise ImageError(
                f"it is a photo and this gallery holds face crops, but {error}", "not_a_crop"
            ) from None
        if found:
            close, pixels = network.close_up(picture.pixels, found[0]), picture.pixels
            if self._framing.area(close) > _SURROUNDED * pixels.shape[0] * pixels.shape[1]:
                return None
            found = network.find(picture.pixels, self.threads)
        return _Photo(picture, found or [], network, self._framing)

    @cached_property
    def _framing(self) -> Framing | None:
        return Framing.of(
            self._samples(), photos.load_network(self._resources.models), self.threads
        )


def _is_far_larger(picture: Picture, recipe: CropRecipe) -> bool:
    return len(recipe.windows(picture.pixels)) > 1 and picture.width * picture.height > max(
        9 * recipe.area, _FRAME
    )


def _has_room(picture: Picture, recipe: CropRecipe) -> bool:
    """Whether there could be a face in it, and more than a face."""
    height, width = picture.pixels.shape[:2]
    other_shape = not 0.87 < width / height / recipe.aspect < 1.15
    # Looking takes a hundred times as long as a search, and a small grey picture is seldom a photo.
    likely = picture.pixels.ndim == 3 or width * height >= _FRAME
    larger = likely and width * height > _LARGER * recipe.area
    return max(width, height) >= telling.SMALLEST_PHOTO and (other_shape or larger)
