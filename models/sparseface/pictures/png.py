"""Convert a crop to and from the PNG that is stored, and to the grey levels that features use."""

import io
import zlib

import numpy as np
from PIL import Image

from sparseface.pictures.decoding import Pixels


def to_png(crop: Pixels) -> bytes:
    """Encode a crop as a PNG file."""
    file = io.BytesIO()
    # Photographs have no repeats to find, so not looking for them is both quicker and smaller.
    Image.fromarray(crop).save(file, "PNG", compress_level=1, compress_type=zlib.Z_HUFFMAN_ONLY)
    return file.getvalue()


def from_png(png: bytes) -> Pixels:
    """Decode a crop that `to_png` encoded."""
    with Image.open(io.BytesIO(png), formats=["PNG"]) as image:
        return np.asarray(image)


def grey(crop: Pixels) -> Pixels:
    """Return a crop's grey levels as a contiguous array."""
    return np.ascontiguousarray(crop if crop.ndim == 2 else Image.fromarray(crop).convert("L"))
