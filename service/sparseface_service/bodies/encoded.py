"""Parse JSON bodies, and decode the base64 in them."""

import binascii
import codecs
import json
import re
from contextlib import suppress
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from sparseface import ImageError, InvalidArgumentError, LimitError, NamedImage
from sparseface_service.api.schemas import (
    EncodedImage,
    EncodedImages,
    ImageComparison,
    VectorComparison,
    Vectors,
)

Model = TypeVar("Model", bound=BaseModel)

_DATA_URL = re.compile(rb"\s*data:[^,]{0,200},", re.IGNORECASE)
_VECTORS = re.compile(rb'\{\s*("vectors"\s*:|"reference"\s*:\s*\[)')
_URL_SAFE = bytes.maketrans(b"-_", b"+/")
_LARGE = 2**25
_MARKS_PER_IMAGE = 12  # commas and opening brackets in the fullest entry, with some to spare


def parse(body: bytes, model: type[Model], example: str) -> Model:
    """Parse a JSON body in any Unicode encoding. A mistake is answered with an example."""
    try:
        if len(body) > _LARGE:  # To `json`, one emoji in a name makes every character four bytes.
            return model.model_validate_json(body.removeprefix(codecs.BOM_UTF8))
        return model.model_validate(json.loads(body))
    except ValidationError as error:
        first = max(
            error.errors(include_input=False),
            key=lambda each: (each["type"] == "extra_forbidden", len(each["loc"])),
        )
        place = ".".join(str(part) for part in first["loc"] if part not in {"EncodedImage", "str"})
        raise InvalidArgumentError(
            f"{place[:200] or 'the body'}: {first['msg']}; send JSON like {example}"
        ) from None
    except (ValueError, RecursionError) as error:
        raise InvalidArgumentError(
            f"the body is not JSON ({error}); send something like {example}", "malformed_request"
        ) from None


def check_marks(body: bytes, max_images: int) -> None:
    """Refuse a body with too many values: one of nothing but `[],` grows twentyfold when parsed."""
    if sum(map(body.count, (b",", b"[", b"{"))) > _MARKS_PER_IMAGE * max_images + 1000:
        raise too_many(max_images)


def has_vectors(body: bytes) -> bool:
    """Whether a JSON body holds vectors, and not images."""
    return bool(_VECTORS.search(body[:800].replace(b"\0", b"")))  # in UTF-16 and UTF-32 too


def parsed_size(body: bytes) -> int:
    """Estimate how much more memory a JSON body takes once it is parsed."""
    return len(body) + (48 * body.count(b",") if has_vectors(body) else 0)


def vectors_from(
    body: bytes, max_images: int, with_reference: bool
) -> tuple[list[list[float]], list[list[float]]]:
    """Read the vectors of a JSON body, and in a second list its reference if it must have one."""
    if body.count(b"[") + body.count(b"{") > max_images + 2 + with_reference:
        raise too_many(max_images)
    example = '"vectors": [[0.1, -0.7, 0.3], [0.5, 0.2, -0.1]]'
    if not with_reference:
        return parse(body, Vectors, f"{{{example}}}").vectors, []
    given = parse(body, VectorComparison, f'{{"reference": [0.2, -0.6, 0.3], {example}}}')
    return given.vectors, [given.reference]


def images_from(body: bytes, max_images: int, with_reference: bool) -> list[NamedImage]:
    """Read the images of a JSON body. Its reference, if it must have one, is last."""
    check_marks(body, max_images)
    example = '"images": ["<base64>", {"name": "a.jpg", "data": "<base64>"}]'
    if with_reference:
        pair = parse(body, ImageComparison, f'{{"reference": "<base64>", {example}}}')
        entries, references = pair.images, [_image(pair.reference, "image")]
    else:
        entries, references = parse(body, EncodedImages, f"{{{example}}}").images, []
    if len(entries) > max_images:
        raise too_many(max_images)
    return [_image(entry, f"image-{place}") for place, entry in enumerate(entries)] + references


def _image(entry: EncodedImage | str, default_name: str) -> NamedImage:
    entry = EncodedImage(data=entry) if isinstance(entry, str) else entry
    return NamedImage(entry.name or default_name, decode(entry.data), entry.box)


def decode(text: str) -> bytes | ImageError:
    """Decode base64 in any usual spelling. A URL or a path gets an error that says what it is."""
    given = text.encode("utf-8", "replace")
    prefix = _DATA_URL.match(given)
    letters = given[prefix.end() if prefix else 0 :].translate(_URL_SAFE, b" \t\r\n").rstrip(b"=")
    with suppress(binascii.Error):
        return binascii.a2b_base64(letters + b"=" * (-len(letters) % 4), strict_mode=True)
    if re.match(rb"\w+://|.{1,400}\.\w{3,4}$", given):
        cause = "it is a URL" if b"://" in given else "it is a file's path"
        return ImageError(
            f"{cause}. The server opens no URL or path: send the file's content in base64",
            "bad_base64",
        )
    if given.startswith((b"b'", b'b"')):
        return ImageError(
            "it is Python's repr of bytes; call .decode() on the base64", "bad_base64"
        )
    return ImageError("it is not base64, or is truncated", "bad_base64")


def too_many(max_images: int) -> LimitError:
    """Make the error for a request over the limit on images."""
    return LimitError(f"a request may hold {max_images:,} images; send them in several requests")
