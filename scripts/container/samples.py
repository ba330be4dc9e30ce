"""One picture in every format, to show that trimming the image has left all its decoders."""

import io
from typing import Any

import imagecodecs
import numpy as np
import pillow_heif
import tifffile
from numpy.typing import NDArray
from PIL import Image

from sparseface.pictures.formats import FORMATS

_TIFF_COMPRESSIONS = "lzw", "adobe_deflate", "deflate", "packbits", "lzma", "zstd"


def in_every_format(grey: NDArray[np.uint8]) -> dict[str, bytes]:
    """Return files by the names of their forms. The deep ones are those that Pillow does not decode."""
    pillow_heif.register_heif_opener()
    colour = np.dstack([grey] * 3)
    deep = colour.astype(np.uint16) * 257
    return {
        **{each.decoder: _by_pillow(colour, each.decoder) for each in FORMATS if each.decoder},
        **{f"deep TIFF, {each}": _tiff(deep, compression=each) for each in _TIFF_COMPRESSIONS},
        "deep TIFF, predicted": _tiff(deep, compression="lzw", predictor=True),
        "TIFF of 12 bits": _tiff(deep >> 4, bitspersample=12),
        "TIFF of floats": _tiff(colour / np.float32(255), compression="zlib", predictor=True),
        "deep PNG": bytes(imagecodecs.png_encode(deep)),
        "deep JPEG 2000": bytes(imagecodecs.jpeg2k_encode(deep, reversible=True)),
        "JPEG XL": bytes(imagecodecs.jpegxl_encode(colour)),
    }


def _by_pillow(samples: NDArray[Any], name: str) -> bytes:
    Image.fromarray(samples).save(file := io.BytesIO(), name)
    return file.getvalue()


def _tiff(samples: NDArray[Any], **options: Any) -> bytes:
    tifffile.imwrite(file := io.BytesIO(), samples, photometric="rgb", **options)
    return file.getvalue()
