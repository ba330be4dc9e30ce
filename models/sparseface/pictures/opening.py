"""Open a file with Pillow, and check its size against our limit in place of Pillow's own."""

import io
import warnings

from PIL import Image, UnidentifiedImageError
from PIL.JpegImagePlugin import JpegImageFile

from sparseface.errors import ImageError
from sparseface.pictures import jpeg
from sparseface.pictures.diagnosis import not_an_image
from sparseface.pictures.formats import decoders
from sparseface.runtime.resources import MAX_PIXELS

MIN_SIDE = 8

# A JPEG can be decoded at half its size, so by default it may have a phone's 200 megapixels.
_MAX_JPEG_PIXELS = 210_000_000
_MAX_PROGRESSIVE_SAMPLES = 336_000_000  # Its decoder keeps two bytes for each, at any size.

# This module checks the size itself and raises an error, so Pillow's warning adds nothing.
warnings.filterwarnings("ignore", category=Image.DecompressionBombWarning)


def open_image(data: bytes, max_pixels: int) -> Image.Image:
    """Read a file's header. Nothing is decoded yet."""
    try:
        image: Image.Image = Image.open(io.BytesIO(data), formats=decoders())
    except UnidentifiedImageError:
        raise not_an_image(data) from None
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        image = _open_large(data, max_pixels)
    if isinstance(image, JpegImageFile) and max_pixels == MAX_PIXELS:
        max_pixels = _jpeg_limit(image)
    check_size(*image.size, max_pixels)
    return image


def _open_large(data: bytes, max_pixels: int) -> Image.Image:
    """Open a file that is over Pillow's pixel limit. That limit is global, so it is seldom raised."""
    if data.startswith(jpeg.SIGNATURE):
        return JpegImageFile(io.BytesIO(data))
    pillows = Image.MAX_IMAGE_PIXELS or max_pixels
    if pillows < max_pixels and max_pixels > MAX_PIXELS:
        Image.MAX_IMAGE_PIXELS = max_pixels
        return open_image(data, max_pixels)
    if 2 * pillows < max_pixels:
        raise ImageError(
            f"the picture is over the pixel limit of {2 * pillows:,} that this program has given "
            "Pillow; shrink it first",
            "image_too_large",
        )
    raise _too_large("the picture", max_pixels)


def _jpeg_limit(image: JpegImageFile) -> int:
    if not image.info.get("progressive"):
        return _MAX_JPEG_PIXELS
    blocks = [max(across * down, 1) for _, across, down, _ in image.layer] or [1]
    fitting = _MAX_PROGRESSIVE_SAMPLES * max(blocks) // sum(blocks)
    return min(max(fitting, MAX_PIXELS), _MAX_JPEG_PIXELS)


def check_size(width: int, height: int, max_pixels: int) -> None:
    """Refuse a picture that has too many pixels, or too few for a face."""
    if width * height > max_pixels:
        raise _too_large(f"the picture, {width}×{height},", max_pixels)
    if min(width, height) < MIN_SIDE:
        raise ImageError(
            f"the picture is too small: {width}×{height} pixels, and a face needs "
            f"{MIN_SIDE}×{MIN_SIDE}",
            "image_too_small",
        )


def _too_large(what: str, max_pixels: int) -> ImageError:
    return ImageError(
        f"{what} is over the pixel limit of {max_pixels:,}; shrink it, or raise SPARSEFACE_MAX_PIXELS",
        "image_too_large",
    )
