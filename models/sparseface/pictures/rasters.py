"""Read the files that Pillow cannot, or would cut to their top 8 bits: deep colour, and JPEG XL.

The top 8 bits of a 12-bit sensor's 16-bit samples are nearly black.
"""

import io
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags
from PIL.PngImagePlugin import PngImageFile

from sparseface.pictures import depth, netpbm


class Raster(NamedTuple):
    """A file whose size is known before `read` decodes it and turns it upright."""

    width: int
    height: int
    read: Callable[[], NDArray[Any]]  # of shape (height, width), or with up to four channels
    orientation: int | None = None  # EXIF's number for that turn, unless Pillow can tell it


def upright(samples: NDArray[Any], orientation: object) -> NDArray[Any]:
    """Turn samples as EXIF's tag for orientation says."""
    samples = samples.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else samples
    samples = samples[:, ::-1] if orientation in (2, 3, 6, 7) else samples
    return samples[::-1] if orientation in (3, 4, 7, 8) else samples


# By a PNG's bit depth and colour type: the raw modes in which Pillow keeps each of a sample's bytes.
_PNG_MODES = {
    b"\x10\2": ["RGB;16B", "RGB;16L"],
    b"\x10\4": ["RGBA"],  # grey and alpha, whose four bytes all fit in one pass
    b"\x10\6": ["RGBA;16B", "RGBA;16L"],
}


def png(data: bytes) -> Raster | None:
    """Open a PNG of 16 bits in more than one channel."""
    if not (modes := _PNG_MODES.get(data[24:26])):
        return None

    def read() -> NDArray[Any]:
        planes, orientation = [], 1
        for mode in modes:
            with PngImageFile(io.BytesIO(data)) as image:
                image.tile = [tile._replace(args=mode) for tile in image.tile]
                planes.append(np.asarray(image))
                with suppress(Exception):  # A viewer shows a picture whose tags are damaged.
                    orientation = image.getexif()[ExifTags.Base.Orientation]
        samples = np.stack(planes, -1).reshape(*planes[0].shape[:2], -1).view(">u2")
        return upright(samples, orientation)

    with PngImageFile(io.BytesIO(data)) as header:
        return Raster(*header.size, read)


def ppm(data: bytes) -> Raster | None:
    """Open a PPM of more than 8 bits, or its form for floats, PFM."""
    if (samples := netpbm.deep_colour(data)) is None:
        return None
    return Raster(samples.shape[1], samples.shape[0], lambda: samples)


def jpeg_2000(data: bytes) -> Raster | None:
    """Open a JPEG 2000 of 16 bits in colour. Pillow scales those of other depths rightly."""
    start = data.find(b"\xff\x4f\xff\x51")
    header = data[start : start + 43]
    if start < 0 or header[40:] not in {b"\0\3\x0f", b"\0\4\x0f"}:
        return None
    from imagecodecs import jpeg2k_decode

    right, bottom, left, top = np.frombuffer(header, ">u4", 4, 8).tolist()
    return Raster(right - left, bottom - top, lambda: jpeg2k_decode(data))


_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _CMYK = 0, 1, 2, 5
_COLOURS = {_WHITE_IS_ZERO: 1, _BLACK_IS_ZERO: 1, _RGB: 3, _CMYK: 4}
_ALPHA = {1, 2}  # kinds of extra sample; the others are a scanner's infrared, or a mask
# None, LZW, Deflate (twice), PackBits, LZMA and Zstandard. None has a size of its own to check.
_COMPRESSIONS = {1, 5, 8, 32946, 32773, 34925, 50000}
_MAX_CHANNELS, _MAX_TILE = 6, 2**24


def tiff(data: bytes) -> Raster | None:
    """Open the first page of a TIFF that has more than 8 bits, or in which 0 is white."""
    import tifffile

    try:
        page = tifffile.TiffFile(io.BytesIO(data)).pages.first
    except Exception:  # Pillow may still read it, or will say why not.
        return None
    width, height, kind = page.imagewidth, page.imagelength, page.photometric
    least_bits = 8 if kind == _WHITE_IS_ZERO else 9
    if not (
        np.min(page.bitspersample) >= least_bits
        and _COLOURS.get(kind, np.inf) <= page.samplesperpixel <= _MAX_CHANNELS
        and page.compression in _COMPRESSIONS
        and page.imagedepth == page.tiledepth == 1
        and page.tilewidth * page.tilelength <= max(_MAX_TILE, 2 * width * height)
    ):
        return None

    def read() -> NDArray[Any]:
        strips = list(zip(page.dataoffsets, page.databytecounts, strict=True))
        if len(strips) < np.prod(page.chunked) or any(
            not 0 < size <= len(data) - start for start, size in strips
        ):
            raise EOFError  # tifffile would paint the missing strips black.
        planes = page.asarray(squeeze=False, maxworkers=1)[:, 0]
        samples = np.moveaxis(planes, 0, -1).reshape(height, width, -1)
        colours, extra = np.split(samples, [_COLOURS[kind]], axis=2)
        if kind in {_WHITE_IS_ZERO, _CMYK}:
            white = colours.dtype.type(sum(depth.used_range(colours)))
            colours = np.maximum(white, colours) - colours
        if kind == _CMYK:
            light = colours[..., 3:] / np.float32(sum(depth.used_range(colours)))
            colours = colours[..., :3] * light
        has_alpha = bool(page.extrasamples) and page.extrasamples[0] in _ALPHA
        samples = np.dstack([colours, extra[..., :1]]) if has_alpha else colours
        return upright(samples, orientation)

    orientation = page.tags.valueof(ExifTags.Base.Orientation, 1)
    return Raster(width, height, read, orientation)


_CODESTREAM = re.compile(rb"(?:^|jxlc|jxlp....|jxl[cp].{8,12}?)\xff\x0a", re.DOTALL)
_SHAPES = [(1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1)]


def jpeg_xl(data: bytes) -> Raster:
    """Open a JPEG XL. Its decoder turns it upright, but cannot say how large it is beforehand."""
    from imagecodecs import jpegxl_decode

    if not (start := _CODESTREAM.search(data)):
        raise EOFError
    bits = int.from_bytes(data[start.end() : start.end() + 10], "little")

    def take(count: int) -> int:
        nonlocal bits
        bits, value = divmod(bits, 2**count)
        return int(value)

    def side() -> int:  # SizeHeader, in ISO/IEC 18181-1
        return 8 * (take(5) + 1) if is_small else take((9, 13, 18, 30)[take(2)]) + 1

    def read() -> NDArray[Any]:
        samples = jpegxl_decode(data, index=0)
        # Grey with extra channels other than alpha comes as planes.
        is_planar = samples.ndim == 3 and samples.shape[2] > 4
        return samples[0] if is_planar else samples

    is_small = take(1)
    height, shape = side(), take(3)
    width = height * _SHAPES[shape - 1][0] // _SHAPES[shape - 1][1] if shape else side()
    has_orientation = not take(1) and take(1)  # all_default and extra_fields, of ImageMetadata
    return Raster(width, height, read, take(3) + 1 if has_orientation else 1)
