"""The image formats that are read. A new format is one row here, and its Pillow plugin if any."""

import re
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from PIL import Image

from sparseface.pictures import netpbm, png_metadata, rasters, raw


class Format(NamedTuple):
    """An image format. `decoder` is Pillow's name; `extension` and `signature` are regular expressions.

    A file with no known extension counts as a picture if it begins with a format's `signature`.
    Such a file first goes through `mend`. Pillow gets it unless `open_raster` takes it.
    """

    decoder: str | None
    extension: str
    signature: bytes | None = None
    open_raster: Callable[[bytes], rasters.Raster | None] = lambda _: None
    mend: Callable[[bytes], bytes] = bytes


# Some of Pillow's formats are left out: EPS, for one, would run Ghostscript on a stranger's file.
FORMATS = [
    Format("JPEG", "jpe?g|jfif|jpe", rb"\xff\xd8"),
    Format("PNG", "png", rb"\x89PNG", rasters.png, png_metadata.shorten),
    Format("PPM", "p[bgpnf]m", rb"P[1-6Ff]\s", rasters.ppm, netpbm.mend),
    Format("BMP", "bmp", rb"BM"),
    Format("GIF", "gif", rb"GIF8"),
    Format(None, raw.EXTENSIONS, raw.SIGNATURE, raw.open_raw),
    Format("TIFF", "tiff?", rb"II[*+]\0|MM\0[*+]", raw.tiff_or_raw),
    Format("WEBP", "webp", rb"RIFF....WEBP"),
    Format("AVIF", "avif", rb"....ftypavi"),
    Format("HEIF", "hei[cf]", rb"....ftyp(?:hei|mif)"),
    Format("JPEG2000", "jp2|j2k", rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51", rasters.jpeg_2000),
    Format(None, "jxl", rb"\xff\x0a|\0\0\0\x0cJXL ", rasters.jpeg_xl),
    Format("PCX", "pcx"),
    Format("QOI", "qoi"),
    Format("TGA", "tga"),
]
EXTENSIONS = "|".join(each.extension for each in FORMATS)

_SIGNED = [each for each in FORMATS if each.signature]
_GROUPS = [b"(%b)" % each.signature for each in FORMATS if each.signature]
_SIGNATURES = re.compile(b"|".join(_GROUPS), re.DOTALL)


def format_of(head: bytes) -> Format | None:
    """Return the format whose signature a file begins with."""
    found = _SIGNATURES.match(head)
    return _SIGNED[found.lastindex - 1] if found and found.lastindex else None


@cache
def decoders() -> tuple[str, ...]:
    """Load Pillow's plugins, and name the decoders that may be used."""
    import pillow_heif

    pillow_heif.register_heif_opener()
    Image.init()
    return tuple(each.decoder for each in FORMATS if each.decoder and each.decoder in Image.OPEN)
