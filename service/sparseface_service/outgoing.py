"""A client's images and vectors, as the bodies of requests."""

import base64
import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, replace
from itertools import chain, islice
from typing import Any, TypeAlias

import numpy as np

from sparseface import Failure, ImageError, NamedImage
from sparseface.images import inputs
from sparseface.images.crops import pack
from sparseface.images.decoding import MAX_PIXELS
from sparseface.images.inputs import Images, Vector
from sparseface.images.vectors import may_be_vectors, named_vectors
from sparseface.sources.archives import is_archive

Entry: TypeAlias = dict[str, Any] | Vector | Failure
Group: TypeAlias = list[tuple[str, Entry]]

_REQUEST_IMAGES, _REQUEST_BYTES = 1000, 2**25


def named(images: Images, holds_vectors: Callable[[], bool]) -> Iterator[NamedImage]:
    """As the gallery would take them. It is asked what it holds only if they leave a doubt."""
    first: list[Any] = [images]
    if isinstance(images, list | tuple):
        first = list(images[:1])
    elif isinstance(images, Iterator) and not hasattr(images, "read"):
        images = chain(first := list(islice(images, 1)), images)
    vectors = any(map(may_be_vectors, first)) and holds_vectors()
    return named_vectors(images) if vectors else inputs.named(images)


def groups(images: Iterable[NamedImage]) -> Iterator[Group]:
    """As many as one request may hold. Its vectors must be of one length."""
    group: Group = []
    size, width = 0, 0
    for image in images:
        entry = _entry(image)
        length = len(entry.values) if isinstance(entry, Vector) else 0
        if group and (len(group) == _REQUEST_IMAGES or size >= _REQUEST_BYTES or length != width):
            yield group
            group, size = [], 0
        group.append((image.name, entry))
        size, width = size + (len(entry["data"]) if isinstance(entry, dict) else 4 * length), length
    if group:
        yield group


def body(group: Group) -> dict[str, Any] | None:
    """The keyword that gives httpx the body; None if nothing is left to send."""
    if vectors := [entry.values for _, entry in group if isinstance(entry, Vector)]:
        np.save(file := io.BytesIO(), vectors)
        return {"content": file.getvalue()}
    images = [entry for _, entry in group if isinstance(entry, dict)]
    return {"json": {"images": images}} if images else None


def _entry(image: NamedImage) -> Entry:
    """A file goes as it is. Anything else is decoded here, by the code that `Gallery` uses."""
    if isinstance(image.data, Vector):
        return image.data
    try:
        data = inputs.content(image)
        if not isinstance(data, bytes) or is_archive(data) or may_be_vectors(data):
            whole = replace(image, data=data, box=None)
            data = pack(inputs.picture_of(whole, MAX_PIXELS, lambda *size: size).pixels)
    except ImageError as error:
        return inputs.failure(image, error)
    return {
        "name": image.name[:4096],
        "data": base64.b64encode(data).decode(),
        "box": image.box and asdict(image.box),
    }
