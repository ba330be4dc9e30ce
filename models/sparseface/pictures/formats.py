"""The image formats that are read. A new format is one row here, and its Pillow plugin if any."""

from functools import cache
from typing import NamedTuple

from PIL import Image


class Format(NamedTuple):
    """An image format. `decoder` is Pillow's name for it; the other fields are regular expressions.

    A file with no known extension counts as a picture if it begins with a format's `signature`.
    """

    decoder: str
    extension: str
    signature: bytes | None = None


# Some of Pillow's formats are left out: EPS, for one, would run Ghostscript on a stranger's file.
FORMATS = [
    Format("JPEG", "jpe?g|jfif|jpe", rb"\xff\xd8"),
    Format("PNG", "png", rb"\x89PNG"),
    Format("PPM", "p[bgpn]m", rb"P[1-6]\s"),
    Format("BMP", "bmp", rb"BM"),
    Format("GIF", "gif", rb"GIF8"),
    Format("TIFF", "tiff?", rb"II\*\0|MM\0\*"),
    Format("WEBP", "webp", rb"RIFF....WEBP"),
    Format("AVIF", "avif", rb"....ftypavi"),
    Format("HEIF", "hei[cf]", rb"....ftyp(hei|mif)"),
    Format("JPEG2000", "jp2|j2k"),
    Format("PCX", "pcx"),
    Format("QOI", "qoi"),
    Format("TGA", "tga"),
]
EXTENSIONS = "|".join(each.extension for each in FORMATS)
SIGNATURES = b"|".join(each.signature for each in FORMATS if each.signature)


@cache
def decoders() -> tuple[str, ...]:
    """Load Pillow's plugins, and name the decoders that may be used."""
    import pi_heif

    pi_heif.register_heif_opener()
    Image.init()
    return tuple(each.decoder for each in FORMATS if each.decoder in Image.OPEN)
