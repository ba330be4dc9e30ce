"""Read cameras' RAW files with LibRaw. Many are TIFF files whose first image is only a thumbnail."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL.JpegImagePlugin import JpegImageFile

from sparseface.errors import ImageError, SparsefaceError
from sparseface.pictures import rasters
from sparseface.runtime import extras

EXTENSIONS = "dng|cr[23w]|n(?:ef|rw)|arw|sr[2fw]|raf|orf|rw[2l]|pef"
SIGNATURE = (
    rb"II\*\0....CR\x02|....ftypcrx |II\x1a\0\0\0HEAPCCDR|FUJIFILMCCD-RAW|IIR[OS]|MMOR|IIU\0"
)
"""The first bytes of the RAW formats that can be told from an ordinary TIFF by those alone."""

_DNG_VERSION = 50706
_SENSOR_DATA = {32803, 34892}  # the photometric interpretations CFA and LinearRaw
_MAKERS_COMPRESSIONS = {32767, 32769, 32770, 32772, 34713, 65535}  # Sony, Samsung, Nikon, Pentax
_MOST_IMAGES = 8  # that are looked at in a TIFF file
_FULL_SIZE = 0.9  # of the sensor's width; a preview lacks its margins
_ORIENTATIONS = 1, 2, 4, 3, 5, 8, 6, 7  # EXIF's, by LibRaw's `flip`


def tiff_or_raw(data: bytes) -> rasters.Raster | None:
    """Open a TIFF file, which is a RAW file if any of its images is a sensor's."""
    return open_raw(data) if _has_sensor_data(data) else rasters.tiff(data)


def _has_sensor_data(data: bytes) -> bool:
    import tifffile

    with suppress(Exception):  # It is damaged, and its decoder will say so.
        first = tifffile.TiffFile(io.BytesIO(data)).pages.first
        return _DNG_VERSION in first.tags or any(
            getattr(page, "photometric", None) in _SENSOR_DATA
            or page.compression in _MAKERS_COMPRESSIONS
            for page in [first, *(first.pages[:_MOST_IMAGES] if first.pages else [])]
        )
    return False


def open_raw(data: bytes) -> rasters.Raster:
    """Open a RAW file. This needs the raw extra."""
    try:
        extras.require("rawpy", "raw", "it is a camera's RAW file, and reading that")
    except SparsefaceError as error:  # Other pictures of the batch can be read.
        raise ImageError(str(error), error.code) from None
    import rawpy

    with rawpy.RawPy() as header, _explained():
        header.open_buffer(io.BytesIO(data))
        sizes = header.sizes
        orientation = dict(enumerate(_ORIENTATIONS)).get(sizes.flip, 1)
        return rasters.Raster(sizes.width, sizes.height, partial(_read, data), orientation)


def _read(data: bytes) -> NDArray[Any]:
    import rawpy

    with rawpy.RawPy() as raw, _explained():
        raw.open_buffer(io.BytesIO(data))
        preview = _full_size_preview(raw)
        return raw.postprocess(use_camera_wb=True) if preview is None else preview


def _full_size_preview(raw: Any) -> NDArray[Any] | None:
    """Decode the camera's own JPEG, if it has every pixel. That is far quicker than developing."""
    sizes = raw.sizes
    with suppress(Exception), JpegImageFile(io.BytesIO(raw.extract_thumb().data)) as preview:
        has_every_pixel = _FULL_SIZE * sizes.width <= preview.width <= sizes.raw_width
        if has_every_pixel and preview.height <= sizes.raw_height:
            return rasters.upright(np.asarray(preview), _ORIENTATIONS[sizes.flip])
    return None


@contextmanager
def _explained() -> Iterator[None]:
    import rawpy

    try:
        yield
    except rawpy.LibRawError as error:
        cause = error.args[0].decode() if isinstance(error.args[0], bytes) else error
        raise ImageError(
            f"it is a camera's RAW file that LibRaw cannot read ({cause}). It may be cut short, or "
            "from a newer camera: upgrade rawpy, or export it as a JPEG"
        ) from None
