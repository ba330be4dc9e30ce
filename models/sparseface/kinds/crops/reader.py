"""Read each image as one face crop, unless it turns out to be a photo with faces to cut out."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from sparseface.errors import ImageError, SparsefaceError
from sparseface.kinds.crops.framing import NUDGES, Framing, Nudge
from sparseface.kinds.crops.settings import CropSettings
from sparseface.kinds.crops.views import CropView
from sparseface.kinds.interface import NewFace, Probes, Reader
from sparseface.pictures.decoding import Picture, Pixels, as_crop, as_photo, plain_crops
from sparseface.pictures.inputs import NamedImage, attempt, decode, loaded
from sparseface.pictures.png import grey
from sparseface.results import Failure
from sparseface.runtime.resources import Resources
from sparseface.search.decision import Probe, tidy
from sparseface.vision import choosing, loading, photo_or_crop
from sparseface.vision.parts import Detector, Location

_LARGER = 1.5  # A picture with this many times the pixels of the largest crops may be a photo.
_SURROUNDED = 0.6  # It is a photo if its face's crop would cover less than this share of it.
_MOST_PIXELS = 25_000_000  # A larger photo is shrunk first.
_MOST_KEPT = 256 * 256  # pixels of a probe that are kept for realignment
_SMALLEST_FRAME = 320 * 240  # No camera gives fewer pixels than this.


class _Photo(NamedTuple):
    picture: Picture
    faces: list[Location]
    detector: Detector
    framing: Framing

    def probe(self, face: Location) -> Probe:
        return Probe(face.box_in(self.picture), len(NUDGES), tidy(face.score))

    def cut(self, face: Location, nudges: Sequence[Nudge]) -> list[Pixels]:
        close = self.detector.close_up(self.picture.pixels, face)
        return [grey(self.framing.cut(close, nudge)) for nudge in nudges]


class CropReader(Reader):
    """Reads crops. `settings` is None until the gallery is tuned; `sample_crops` loads stored crops."""

    def __init__(
        self,
        resources: Resources,
        settings: CropSettings | None,
        sample_crops: Callable[[], list[Pixels]],
    ) -> None:
        super().__init__(resources.threads)
        self._resources, self._settings, self._sample_crops = resources, settings, sample_crops

    def read_probes(self, images: Sequence[NamedImage]) -> Probes:
        """Read the images as probes. A face gets one vector for each way that it may be framed."""
        faces: list[list[Probe] | Failure] = []
        views, settings = list[CropView](), self._settings
        if settings and (stack := self._if_all_usual(images, settings)) is not None:
            faces, views = [[Probe(None)]] * len(stack), list(map(CropView, stack))
        else:
            for image in images:
                read = attempt(self._crop_or_photo, image)
                if isinstance(read, Failure):
                    faces.append(read)
                elif isinstance(read, _Photo):
                    faces.append([read.probe(face) for face in read.faces])
                    for face in read.faces:
                        views += map(CropView, read.cut(face, NUDGES))
                else:
                    crop, windows = grey(read), settings.windows(read) if settings else []
                    views += [CropView(crop, window) for window in windows]
                    faces.append([Probe(image.box, len(windows))])
        rows = [settings.vectors(views)] if settings and views else []
        return Probes(faces, rows, list(map(_thinned, views)))

    def read_face(self, image: NamedImage) -> NewFace:
        """Read a face to enrol: the whole image, its box, or the dominant face of a photo."""
        read = self._crop_or_photo(image)
        if not isinstance(read, _Photo):
            return NewFace(image.box, read, None)
        face = choosing.dominant(read.picture, read.faces)
        return NewFace(face.box_in(read.picture), read.cut(face, [Nudge()])[0], None)

    def read_stored(self, image: NamedImage) -> NewFace:
        """Read a crop that was stored before, without cutting it again."""
        picture = decode(replace(image, box=None), self._resources.max_pixels, as_crop)
        return NewFace(image.box, picture.pixels, None)

    def _if_all_usual(self, images: Sequence[NamedImage], settings: CropSettings) -> Pixels | None:
        """Decode a batch of plain crop files in one go, which is faster. Return None for any other."""
        files = [image.data for image in images if isinstance(image.data, bytes) and not image.box]
        if not 1 < len(files) == len(images):
            return None
        stack = plain_crops(files, self._resources.max_pixels)
        return stack if stack is not None and settings.is_usual(*stack.shape[:0:-1]) else None

    def _crop_or_photo(self, image: NamedImage) -> Pixels | _Photo:
        image = image if isinstance(image.data, bytes) else loaded(image)
        settings = self._settings
        picture = decode(image, self._resources.max_pixels, as_crop)
        if image.box or settings is None or settings.is_usual(picture.width, picture.height):
            return picture.pixels
        is_photo = photo_or_crop.is_plainly_photo(picture, settings.aspect)
        if not (is_photo or _may_be_photo(picture, settings)):
            return picture.pixels
        # A picture that was shrunk to a crop's size has lost the detail that the detector needs.
        max_pixels, models = self._resources.max_pixels, self._resources.models
        whole = picture if picture.scale == 1 else decode(image, max_pixels, as_photo(_MOST_PIXELS))
        # Where no face is found, only a picture of the crops' own shape can be a large crop.
        is_photo = is_photo or (_is_far_larger(picture, settings) and loading.can_detect(models))
        return self._as_photo(whole, even_without_a_face=is_photo) or picture.pixels

    def _as_photo(self, picture: Picture, *, even_without_a_face: bool) -> _Photo | None:
        """Find the faces of a picture, or return None if it is a crop after all."""
        found = loading.large_faces(picture.pixels, self._resources)
        if not (found or even_without_a_face):
            return None
        try:
            detector, framing = self._detector_and_framing
            if framing is None:
                raise SparsefaceError(
                    "no face can be found in those to show how they are framed. Crop it as they "
                    "are, or give its box"
                )
        except SparsefaceError as error:
            if found and not photo_or_crop.has_surroundings(picture, found):
                return None
            raise ImageError(
                f"it is a photo and this gallery holds face crops, but {error}", "not_a_crop"
            ) from None
        if found:
            close = detector.close_up(picture.pixels, found[0])
            height, width = picture.pixels.shape[:2]
            if framing.area(close) > _SURROUNDED * width * height:
                return None
            found = detector.find(picture.pixels, self.threads)
        return _Photo(picture, found, detector, framing)

    @cached_property
    def _detector_and_framing(self) -> tuple[Detector, Framing | None]:
        detector = loading.any_detector(self._resources.models)
        return detector, Framing.of(self._sample_crops(), detector, self.threads)


def _thinned(view: CropView) -> CropView:
    """Halve a large crop, since a batch keeps them all. Averaging would smear any wrong pixels."""
    return view._replace(crop=view.crop[::2, ::2].copy()) if view.crop.size > _MOST_KEPT else view


def _is_far_larger(picture: Picture, settings: CropSettings) -> bool:
    """Whether a picture has another shape than the crops, and many times their pixels."""
    is_large = picture.width * picture.height > max(9 * settings.area, _SMALLEST_FRAME)
    return is_large and len(settings.windows(picture.pixels)) > 1


def _may_be_photo(picture: Picture, settings: CropSettings) -> bool:
    """Whether a picture has room for a face and its surroundings."""
    height, width = picture.pixels.shape[:2]
    other_shape = not 0.87 < width / height / settings.aspect < 1.15
    # Detection takes a hundred times as long as a search, and a small grey picture is seldom a photo.
    likely = picture.pixels.ndim == 3 or width * height >= _SMALLEST_FRAME
    larger = likely and width * height > _LARGER * settings.area
    return max(width, height) >= photo_or_crop.SMALLEST_PHOTO and (other_shape or larger)
