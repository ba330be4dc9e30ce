"""The forms in which a caller may give images."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from sparseface.checks import storable
from sparseface.errors import ImageError, InvalidArgumentError, unreadable_image
from sparseface.pictures import decoding
from sparseface.results import Box, Failure

Result = TypeVar("Result")
Content: TypeAlias = str | os.PathLike[str] | bytes | BinaryIO | Image.Image | NDArray[Any]

_BATCH_BYTES = 2**28


@dataclass(frozen=True, slots=True)
class Vector:
    """A face's embedding by the user's own network. It goes wherever an image would."""

    values: NDArray[np.float32]


class SharedFile(bytes):
    """An image file that several operations use. `found` caches its faces, so it is searched once."""

    def __init__(self, _: bytes) -> None:
        self.found: dict[object, Any] = {}


@dataclass(frozen=True)
class NamedImage:
    """An image with a name for its result, and perhaps the `box` where its face is."""

    name: str
    data: Content | Vector | ImageError  # An error replaces data that could not be read.
    box: Box | None = None


Images: TypeAlias = Content | NamedImage | Iterable[Content | NamedImage]
"""Paths, bytes, open files, Pillow images or arrays: one, or any number."""


def named(images: Images) -> Iterator[NamedImage]:
    """Yield each image with a name: its path as given, or else its position in the batch."""
    one_array = isinstance(images, np.ndarray) and (
        images.ndim < 3 or (images.ndim == 3 and images.shape[2] <= 4)
    )
    one_file = isinstance(images, str | bytes | bytearray | memoryview) or hasattr(images, "read")
    single = one_array or one_file
    items: Iterable[Any] = images if isinstance(images, Iterable) and not single else [images]
    for place, item in enumerate(items):
        if isinstance(item, NamedImage):
            if not isinstance(item.box, Box | None):
                raise InvalidArgumentError(
                    f"{item.name}: its box must be a Box(x, y, width, height)"
                )
            image = NamedImage(storable(item.name), item.data, item.box)
        elif isinstance(item, str | os.PathLike):
            image = NamedImage(storable(os.fspath(item)), item)
        else:
            image = NamedImage(f"image-{place}", item)
        yield loaded(image) if _reads_once(image.data) else image


def _reads_once(data: object) -> bool:
    """Whether this is an open file or a pipe. Those are loaded early, as they can't be read twice."""
    if isinstance(data, str | os.PathLike):
        return not os.path.isfile(data)  # noqa: PTH113 (Unlike Path's, it never raises.)
    return hasattr(data, "read")


def loaded(image: NamedImage) -> NamedImage:
    """Return the image with its content in memory, or with the error that reading it raised."""
    try:
        return replace(image, data=content(image))
    except ImageError as error:
        return replace(image, data=error)


def batches(images: Iterable[NamedImage], count: int) -> Iterator[list[NamedImage]]:
    """Yield lists of up to `count` images, ending a list early once it holds 256 MiB."""
    batch, held = [], 0
    for image in images:
        batch.append(image)
        held += len(image.data) if isinstance(image.data, bytes) else 0
        if len(batch) == count or held >= _BATCH_BYTES:
            yield batch
            batch, held = [], 0
    if batch:
        yield batch


def content(image: NamedImage) -> bytes | Image.Image | NDArray[Any]:
    """Return an image's content, reading it first if it is a path or an open file."""
    data: Any = image.data
    if isinstance(data, ImageError):
        raise data
    if isinstance(data, Vector):
        raise ImageError("it is a vector, and this gallery holds pictures", "not_an_image")
    if isinstance(data, str | os.PathLike):
        return _read(os.fspath(data))
    if hasattr(data, "read"):
        data = data.read()
    if isinstance(data, bytes | bytearray | memoryview):
        return bytes(data)
    if isinstance(data, Image.Image | np.ndarray):
        return data
    raise InvalidArgumentError(
        f"{image.name} is a {type(data).__name__}; an image is a path, bytes, a binary "
        "file, a Pillow image or an array"
    )


def decode(image: NamedImage, max_pixels: int, fit: decoding.Fit) -> decoding.Picture:
    """Decode an image, or its box if it has one."""
    data = content(image)
    if isinstance(data, bytes):
        return decoding.from_bytes(data, image.box, max_pixels, fit)
    if isinstance(data, Image.Image):
        return decoding.from_pillow(data, image.box, max_pixels, fit)
    return decoding.from_array(data, image.box, max_pixels, fit)


def attempt(work: Callable[[NamedImage], Result], image: NamedImage) -> Result | Failure:
    """Call `work` on an image. If the image is at fault, return the failure instead of raising it."""
    try:
        return work(image)
    except ImageError as error:
        return Failure(error.code, storable(f"{image.name}: {error}"))


def only_one(given: Iterable[NamedImage], what: str = "the reference") -> NamedImage:
    """Take an argument that must be exactly one input, such as the reference of a comparison."""
    if len(first := list(islice(given, 2))) != 1:
        raise InvalidArgumentError(f"{what} must be exactly one image, or one vector")
    return first[0]


def bad_reference(failure: Failure) -> ImageError:
    """Make the error for a reference that has no face to compare with."""
    return ImageError(f"the reference {failure.message}", failure.code)


def _read(path: str) -> bytes:
    if re.match(r"https?://", path):
        raise ImageError("it is a URL; download the picture and give its content", "not_an_image")
    try:
        return Path(path).read_bytes()
    except (OSError, ValueError) as error:
        raise unreadable_image(error) from None
