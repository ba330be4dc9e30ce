"""Decode bytes, a Pillow image or an array into an upright picture."""

import io
import math
import re
import threading
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, UnidentifiedImageError

from sparseface.errors import ImageError
from sparseface.pictures import netpbm
from sparseface.pictures.diagnosis import not_an_image
from sparseface.pictures.formats import decoders
from sparseface.results import Box

Pixels: TypeAlias = NDArray[np.uint8]
"""An 8-bit picture, of shape (height, width) or (height, width, 3)."""

Fit: TypeAlias = Callable[[int, int], tuple[int, int]]
"""Maps a picture's width and height to the size that it should be decoded at."""

MAX_SIDE = 512
_MIN_SIDE = 8
_STRIP = 2**18  # pixels
# Decode pictures of more pixels than this one at a time: a small file may unpack to a gigabyte.
_LARGE = 2**24
_one_at_a_time = threading.Lock()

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
_TRUNCATED = re.compile(
    r"truncat|not enough|not large enough|end of|EOF|too short|could not create decoder",
    re.IGNORECASE,
)

# This module checks the size itself and raises an error, so Pillow's warning adds nothing.
warnings.filterwarnings("ignore", category=Image.DecompressionBombWarning)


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
        return max(round(width * scale), _MIN_SIDE), max(round(height * scale), _MIN_SIDE)

    return fit


as_crop = within(MAX_SIDE)


def as_photo(most_pixels: int) -> Fit:
    """Make a `Fit` that divides a larger photo's size by a whole number, as a JPEG decoder can."""

    def fit(width: int, height: int) -> tuple[int, int]:
        factor = math.ceil(math.sqrt(width * height / most_pixels))
        return max(width // factor, _MIN_SIDE), max(height // factor, _MIN_SIDE)

    return fit


def from_bytes(data: bytes, box: Box | None, max_pixels: int, fit: Fit) -> Picture:
    """Decode a file by its content, whatever its name says."""
    data = netpbm.mend(data)
    if (pixels := netpbm.plain_grey(data)) is not None:
        return from_array(pixels, box, max_pixels, fit)
    try:
        image = Image.open(io.BytesIO(data), formats=decoders())
    except UnidentifiedImageError:
        raise not_an_image(data) from None
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise _too_large("the picture", max_pixels) from None
    except Exception as error:
        raise _damaged(error) from None
    with image:
        _check_size(*image.size, max_pixels)
        size = image.size
        if box is None and 2 * fit(*size)[0] <= size[0]:
            image.draft(None, fit(*size))  # A JPEG can skip most of its own decoding.
        return _picture(image, size, box, fit)


def from_pillow(image: Image.Image, box: Box | None, max_pixels: int, fit: Fit) -> Picture:
    """Turn a picture upright, and make it 8-bit grey or RGB. The caller's image is not changed."""
    _check_size(*image.size, max_pixels)
    return _picture(image, image.size, box, fit)


def _picture(image: Image.Image, size: tuple[int, int], box: Box | None, fit: Fit) -> Picture:
    with _one_at_a_time if image.width * image.height > _LARGE else nullcontext():
        drafted = size != image.size
        try:
            image.load()
            turn = _turn(image)
            image = _eight_bits(image)
        except Exception as error:  # Each decoder has exceptions of its own.
            raise _damaged(error) from None
        if box is not None:
            image, turn = _cut(image if turn is None else image.transpose(turn), box), None
        width, height = size if drafted else image.size  # A TIFF turns itself as it loads.
        if fit(*image.size) != image.size:
            image = image.resize(fit(*image.size), Image.Resampling.BOX)
        pixels = _checked(_as_array(image if turn is None else image.transpose(turn)))
    return Picture(pixels, *((height, width) if turn in _SIDEWAYS else (width, height)))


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
    if array.dtype.kind not in "biuf" or not (
        array.ndim == 2 or (array.ndim == 3 and 2 <= array.shape[2] <= 4)
    ):
        raise ImageError(
            "an array must hold numbers as (height, width) or (height, width, 3), not "
            f"{array.dtype} {array.shape}",
            "not_an_image",
        )
    height, width = array.shape[:2]
    _check_size(width, height, max_pixels)
    pixels = array if array.dtype == np.uint8 else _rescaled(array)
    if pixels.ndim == 2 and box is None and fit(width, height) == (width, height):
        return Picture(_checked(pixels), width, height)
    return _picture(Image.fromarray(pixels), (width, height), box, fit)


def _turn(image: Image.Image) -> Image.Transpose | None:
    try:
        return _TURNS.get(image.getexif().get(ExifTags.Base.Orientation, 1))
    except Exception:  # A viewer shows a picture whose tags are damaged, and so do we.
        return None


def _eight_bits(image: Image.Image) -> Image.Image:
    if image.mode.startswith(("I", "F")):
        return Image.fromarray(_rescaled(np.asarray(image)))
    if image.mode == "LAB":
        return image.getchannel("L")
    if image.has_transparency_data:
        image = image.convert("RGBA")
        if image.getchannel("A").getbbox():  # An alpha of all zeros was never meant as one.
            backed = Image.new("RGB", image.size, "white")
            backed.paste(image, mask=image)
            return backed
    return (
        image if image.mode in {"L", "RGB"} else image.convert("L" if image.mode == "1" else "RGB")
    )


def _rescaled(array: NDArray[Any]) -> Pixels:
    """Rescale to 8 bits from the depth in use, which may be less than the type's: 12 bits of 16."""
    values = array.astype(np.float32)
    if not np.isfinite(values).all():
        raise ImageError("the picture holds NaN or infinity")
    values -= min(values.min(), 0)
    top = float(values.max())
    if top <= 1:
        full = 1.0
    elif array.dtype.kind == "f" and top < 32:
        full = top
    else:
        full = 2 ** max(8, int(top).bit_length()) - 1
    values *= 255 / full
    return values.round().clip(0, 255).astype(np.uint8)


def clipped(box: Box, width: int, height: int, least: int = _MIN_SIDE) -> Box:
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


def _cut(image: Image.Image, box: Box) -> Image.Image:
    box = clipped(box, *image.size)
    return image.crop((box.x, box.y, box.x + box.width, box.y + box.height))


def _check_size(width: int, height: int, max_pixels: int) -> None:
    if width * height > max_pixels:
        raise _too_large(f"the picture, {width}×{height},", max_pixels)
    if min(width, height) < _MIN_SIDE:
        raise ImageError(
            f"the picture is too small: {width}×{height} pixels, and a face needs "
            f"{_MIN_SIDE}×{_MIN_SIDE}",
            "image_too_small",
        )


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


def _too_large(what: str, max_pixels: int) -> ImageError:
    return ImageError(
        f"{what} is over the pixel limit of {max_pixels:,}; shrink it first", "image_too_large"
    )


def _damaged(error: Exception) -> ImageError:
    if isinstance(error, ImageError):
        return error
    if isinstance(error, EOFError) or _TRUNCATED.search(str(error)):
        return ImageError("the file is truncated; copy it again", "truncated_image")
    return ImageError(
        f"the file is truncated or damaged ({str(error).strip() or type(error).__name__})"
    )
