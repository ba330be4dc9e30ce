"""Say what a file is when it is not an image."""

import re

from sparseface.errors import ImageError
from sparseface.pictures.formats import EXTENSIONS, format_of

# A pattern for the start of a file, and what a file that matches it is.
_KINDS = {
    rb"version https://git-lfs": "a Git LFS pointer, not an image; run `git lfs pull`",
    rb"\s*(<\?xml[^>]*>\s*)?(<!doctype svg|<svg)": "an SVG drawing; save it as PNG or JPEG",
    rb"\s*<(!doctype|html|head|body|!--|\?xml|script|meta)": (
        "HTML, not an image; download the picture itself"
    ),
    rb"\x93NUMPY": "a NumPy file, which only a gallery with `vectors` features takes",
    rb"%PDF": "a PDF, not an image; export the picture from it",
    rb"\s*\"?(https?|ftp|file|s3)://": "a URL, not an image; download the picture and send its content",
    rb"\s*\"?(data:image|/9j/|iVBORw0K)": "base64 text, not an image; decode it, or send it in JSON",
    rb"\s*[{\[]": "JSON, not an image",
    rb"[^\0-\x1f]{1,400}\.(%b)\s*$" % EXTENSIONS.encode(): (
        "a file's path, not an image; send its content (with curl, put @ before the path)"
    ),
    rb"PK\x03\x04|\x1f\x8b": "an archive, not an image; unpack it first",
}
_UNKNOWN = "not an image in a known format: JPEG, PNG, HEIC, WebP, AVIF, TIFF, PGM and others"


def looks_like_an_image(head: bytes) -> bool:
    """Whether a file begins as one of the common formats does."""
    return format_of(head) is not None


def not_an_image(data: bytes) -> ImageError:
    """Make the error for a file that no decoder accepts, saying what it seems to be."""
    if not data:
        return ImageError("the file is empty", "empty_image")
    if looks_like_an_image(data):
        return ImageError(
            "the file is truncated or damaged in its header; copy it again", "truncated_image"
        )
    head = data[:1024].removeprefix(b"\xef\xbb\xbf")
    kinds = (kind for pattern, kind in _KINDS.items() if re.match(pattern, head, re.IGNORECASE))
    return ImageError(f"it is {next(kinds, _UNKNOWN)}", "not_an_image")
