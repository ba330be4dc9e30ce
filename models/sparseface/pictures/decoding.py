"""Decode bytes, a Pillow image or an array into an upright picture."""

import math
import re
import threading
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import astuple
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image

from sparseface.errors import ImageError
from sparseface.pictures import depth, jpeg, netpbm
from sparseface.pictures.formats import format_of
from sparseface.pictures.opening import MIN_SIDE, check_size, open_image
from sparseface.pictures.rasters import Raster
from sparseface.results import Box
from sparseface.runtime.resources import MAX_PIXELS

Pixels: TypeAlias = NDArray[np.uint8]
"""An 8-bit picture, of shape (height, width) or (height, width, 3)."""

Fit: TypeAlias = Callable[[int, int], tuple[int, int]]
"""Maps a picture's width and height to the size that it should be decoded at."""

MAX_SIDE = 512
_MID_GREY = 128
_BROKEN = {"truncated_image", "damaged_image"}
_STRIP = 2**18  # pixels
# Decode pictures of more pixels than this one at a time: a small file may unpack to a gigabyte.
_LARGE = 2**24
_one_at_a_time = threading.RLock()

_TURNS = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
_SIDEWAYS = {_TURNS[tag] for tag in (5, 6, 7, 8)}
_TRUNCATED = "truncat|not enough|not large enough|end of|EOF|too short|could not create decoder"


class Picture(NamedTuple):
    """A decoded picture. Boxes refer to `width` and `height`; `pixels` may have been shrunk."""

    pixels: Pixels
    width: int
    height: int

    @property
    def scale(self) -> float:
        """The size of `pixels` relative to the original: 1, or less if the picture was shrunk."""
        return int(max(self.pixels.shape[:2])) / max(self.width, self.height)


def within(side: int) -> Fit:
    """Make a `Fit` that shrinks a picture until no side is longer than `side`."""

    def fit(width: int, height: int) -> tuple[int, int]:
        scale = min(side / max(width, height), 1)
        return max(round(width * scale), MIN_SIDE), max(round(height * scale), MIN_SIDE)

    return fit


as_crop = within(MAX_SIDE)


def as_photo(most_pixels: int) -> Fit:
    """Make a `Fit` that divides a larger photo's size by a whole number, as a JPEG decoder can."""

    def fit(width: int, height: int) -> tuple[int, int]:
        factor = math.ceil(math.sqrt(width * height / most_pixels))
        return max(width // factor, MIN_SIDE), max(height // factor, MIN_SIDE)

    return fit


def from_bytes(data: bytes, box: Box | None, max_pixels: int, fit: Fit) -> Picture:
    """Decode a file by its content, whatever its name says."""
    if data.startswith(jpeg.SIGNATURE):
        return _from_jpeg(data, box, max_pixels, fit)
    if format := format_of(data):
        data = format.mend(data)
        if (pixels := netpbm.plain_grey(data)) is not None:
            return from_array(pixels, box, max_pixels, fit)
        with _explained():
            raster = format.open_raster(data)
        if raster:
            return _from_raster(raster, box, max_pixels, fit)
    return _with_pillow(data, box, max_pixels, fit)


def plain_crops(files: Sequence[bytes], max_pixels: int) -> Pixels | None:
    """Decode PGM crops of one size in a single step. Return None if any must be decoded separately."""
    if (stack := netpbm.stacked(files)) is None:
        return None
    _, height, width = stack.shape
    fits = MIN_SIDE <= min(width, height) <= max(width, height) <= MAX_SIDE
    may_be_blank = (stack[:, height // 2] == stack[:, :1, 0]).all(1).any()
    return stack if fits and width * height <= max_pixels and not may_be_blank else None


def _from_jpeg(data: bytes, box: Box | None, max_pixels: int, fit: Fit) -> Picture:
    """Decode a JPEG. Accept a missing or unusual end marker, but refuse a file that lacks pixels."""

    def checksum(file: bytes) -> int:
        return zlib.crc32(_with_pillow(file, None, max_pixels, as_photo(_LARGE)).pixels.tobytes())

    try:
        picture = _with_pillow(data, box, max_pixels, fit)
    except ImageError as error:
        if error.code not in _BROKEN or not (closed := jpeg.closed(data)):
            raise
        if jpeg.has_every_pixel(closed, checksum):
            return _with_pillow(closed, box, max_pixels, fit)
        raise _truncated() from None
    # The decoder paints what is missing before a marker mid-grey, and that always reaches a corner.
    corners = picture.pixels[:: len(picture.pixels) - 1, :: picture.pixels.shape[1] - 1]
    has_grey_corner = (corners.reshape(4, -1) == _MID_GREY).all(axis=1).any()
    if (has_grey_corner or not data.endswith(jpeg.END)) and (closed := jpeg.closed(data)):
        is_suspect = has_grey_corner or not data.startswith(closed)
        if is_suspect and not jpeg.has_every_pixel(closed, checksum):
            raise _truncated()
    return picture


def _from_raster(raster: Raster, box: Box | None, max_pixels: int, fit: Fit) -> Picture:
    check_size(raster.width, raster.height, max_pixels)
    with _one_large_at_a_time(raster.width * raster.height), _explained():
        image = Image.fromarray(depth.rescaled(raster.read()).squeeze())
        return _picture(image, image.size, box, fit)


def _with_pillow(data: bytes, box: Box | None, max_pixels: int, fit: Fit) -> Picture:
    with _explained():
        image = open_image(data, max_pixels)
    with image:
        size = width, height = image.size
        # A JPEG can skip most of its own decoding.
        if box is None and 2 * fit(*size)[0] <= width:
            image.draft(None, fit(*size))
        elif width * height > MAX_PIXELS:
            image.draft(None, (width // 2, height // 2))
        return _picture(image, size, box, fit)


def from_pillow(image: Image.Image, box: Box | None, max_pixels: int, fit: Fit) -> Picture:
    """Turn a picture upright, and make it 8-bit grey or RGB. The caller's image is not changed."""
    check_size(*image.size, max_pixels)
    return _picture(image, image.size, box, fit)


def _picture(image: Image.Image, size: tuple[int, int], box: Box | None, fit: Fit) -> Picture:
    """Load, turn, crop and shrink an image. `size` is its size in the file, before any JPEG draft."""
    drafted = size != image.size
    with _one_large_at_a_time(math.prod(size if image.info.get("progressive") else image.size)):
        with _explained():
            image.load()
            turn = _turn(image)
            image = depth.eight_bits(image)
        width, height = size if drafted else image.size  # A TIFF turns itself as it loads.
        width, height = (height, width) if turn in _SIDEWAYS else (width, height)
        if box is not None:
            box = clipped(box, width, height)
            image, turn = image if turn is None else image.transpose(turn), None
            image, width, height = _cut(image, box, image.width / width), box.width, box.height
        if fit(*image.size) != image.size:
            image = image.resize(fit(*image.size), Image.Resampling.BOX)
        pixels = _checked(_as_array(image if turn is None else image.transpose(turn)))
    return Picture(pixels, width, height)


def _one_large_at_a_time(pixels: int) -> AbstractContextManager[object]:
    """Return the lock that a picture of this many pixels must hold while it is decoded."""
    return _one_at_a_time if pixels > _LARGE else nullcontext()


def _as_array(image: Image.Image) -> Pixels:
    """Copy a large picture strip by strip, since Pillow would hold two more copies of it."""
    width, height = image.size
    if width * height <= _STRIP:
        return np.asarray(image)
    pixels = np.empty((height, width, 3) if image.mode == "RGB" else (height, width), np.uint8)
    for top in range(0, height, rows := max(_STRIP // width, 1)):
        pixels[top : top + rows] = np.asarray(image.crop((0, top, width, min(top + rows, height))))
    return pixels


def from_array(array: NDArray[Any], box: Box | None, max_pixels: int, fit: Fit) -> Picture:
    """Decode a (height, width) array, or one with channels: grey, grey and alpha, RGB or RGBA."""
    if array.ndim == 3 and array.shape[2] == 1:
        array = array[:, :, 0]
    is_picture = array.ndim == 2 or (array.ndim == 3 and 2 <= array.shape[2] <= 4)
    if array.dtype.kind not in "biuf" or not is_picture:
        raise ImageError(
            "an array must hold numbers as (height, width) or (height, width, 3), not "
            f"{array.dtype} {array.shape}",
            "not_an_image",
        )
    height, width = array.shape[:2]
    check_size(width, height, max_pixels)
    pixels = depth.rescaled(array)
    if pixels.ndim == 2 and box is None and fit(width, height) == (width, height):
        return Picture(_checked(pixels), width, height)
    return _picture(Image.fromarray(pixels), (width, height), box, fit)


def _turn(image: Image.Image) -> Image.Transpose | None:
    try:
        return _TURNS.get(image.getexif().get(ExifTags.Base.Orientation, 1))
    except Exception:  # A viewer shows a picture whose tags are damaged, and so do we.
        return None


def clipped(box: Box, width: int, height: int, least: int = MIN_SIDE) -> Box:
    """Return the part of a box that lies within a picture. Raise if too little does."""
    left, top = max(box.x, 0), max(box.y, 0)
    right, bottom = min(box.x + box.width, width), min(box.y + box.height, height)
    if min(right - left, bottom - top) < least:
        raise ImageError(
            f"the box must cover at least {least}×{least} pixels of the picture, "
            f"which is {width}×{height}",
            "bad_box",
        )
    return Box(left, top, right - left, bottom - top)


def _cut(image: Image.Image, box: Box, scale: float) -> Image.Image:
    left, top, width, height = (round(each * scale) for each in astuple(box))
    return image.crop((left, top, left + max(width, MIN_SIDE), top + max(height, MIN_SIDE)))


def _checked(pixels: Pixels) -> Pixels:
    if pixels.ndim == 3 and _is_grey(pixels[len(pixels) // 2]) and _is_grey(pixels):
        pixels = pixels[:, :, 0]
    if _is_blank(pixels):
        raise ImageError("the picture is blank: every pixel is the same", "blank_image")
    return pixels


def _is_grey(pixels: Pixels) -> bool:
    red, green, blue = np.moveaxis(pixels, -1, 0)
    return bool((red == green).all() and (green == blue).all())


def _is_blank(pixels: Pixels) -> bool:
    """Whether every pixel is the same. One row is checked first, which nearly always settles it."""
    middle, first = pixels[len(pixels) // 2].tobytes(), pixels[0, 0].tobytes()
    return middle == first * pixels.shape[1] and bool((pixels == pixels[0, 0]).all())


def _truncated() -> ImageError:
    return ImageError("the file is truncated; copy it again", "truncated_image")


@contextmanager
def _explained() -> Iterator[None]:
    """Turn a decoder's exception into ours. Each decoder has exceptions of its own."""
    try:
        yield
    except ImageError:
        raise
    except Exception as error:
        if isinstance(error, EOFError) or re.search(_TRUNCATED, str(error), re.IGNORECASE):
            raise _truncated() from None
        cause = str(error).strip() or type(error).__name__
        raise ImageError(f"the file is truncated or damaged ({cause})") from None
