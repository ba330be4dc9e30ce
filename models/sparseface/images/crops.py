"""A crop as it is stored, compared and measured."""

import hashlib
import io
import zlib
from dataclasses import dataclass

import numpy as np
from PIL import Image

from sparseface.images.decoding import Crop


@dataclass(frozen=True)
class Packed:
    """A crop ready for the database. Equal pixels have an equal digest, whatever file they came in."""

    png: bytes
    digest: bytes


def pack(crop: Crop) -> Packed:
    """Compress a crop without loss."""
    file = io.BytesIO()
    # Photographs have no repeats to find, so not looking for them is both quicker and smaller.
    Image.fromarray(crop).save(file, "PNG", compress_level=1, compress_type=zlib.Z_HUFFMAN_ONLY)
    return Packed(
        file.getvalue(), hashlib.sha256(repr(crop.shape).encode() + crop.tobytes()).digest()
    )


def unpack(png: bytes) -> Crop:
    """The crop that `pack` was given."""
    with Image.open(io.BytesIO(png), formats=["PNG"]) as image:
        return np.asarray(image)


def grey(crop: Crop) -> Crop:
    """A crop's grey levels, contiguous."""
    return np.ascontiguousarray(crop if crop.ndim == 2 else Image.fromarray(crop).convert("L"))
