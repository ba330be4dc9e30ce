"""Check a client's arguments, and encode them as the paths, queries and bodies of requests."""

import base64
import io
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, replace
from functools import partial
from itertools import chain, islice
from typing import Any, TypeAlias
from urllib.parse import quote

import numpy as np

from sparseface import Failure, ImageError, NamedImage
from sparseface._internal import (
    archives,
    checks,
    inputs,
    no_such,
    no_such_face,
    no_such_key,
    png,
    progress,
    resources,
    times,
    vectors,
)

Images: TypeAlias = inputs.Images
PathLike: TypeAlias = resources.PathLike
Progress: TypeAlias = progress.Progress
Entry: TypeAlias = dict[str, Any] | inputs.Vector | Failure
Group: TypeAlias = list[tuple[str, Entry]]
Time: TypeAlias = times.Time

silent, review, subject_names = progress.silent, checks.review, checks.subject_names
remembered_source, something_to_forget = checks.remembered_source, checks.something_to_forget

_REQUEST_IMAGES, _REQUEST_BYTES = 1000, 2**25
_CHECKS: dict[str, Callable[[Any], object]] = {
    **dict.fromkeys(["subject", "name", "into"], checks.subject_name),
    **dict.fromkeys(["explain", "write", "check", "least_sure_first"], bool),
    **{name: partial(checks.positive, name) for name in ("top", "limit", "size")},
    **{name: partial(times.as_text, name) for name in ("since", "until", "before")},
    **{name: partial(checks.id, name) for name in ("stranger", "photo")},
    "sightings": checks.ids,
    "state": checks.sighting_state,
    "source": checks.source,
    "box": lambda box: asdict(checks.box(box)),
    "threshold": checks.threshold,
    "false_accept": checks.false_accept,
    "features": str,
    "network": str,
    "metadata": checks.metadata,
    "containing": checks.search_text,
    "after": checks.storable,
    "key": checks.key,
    "label": checks.key_label,
}


def checked(**arguments: object) -> dict[str, Any]:
    """Validate arguments, each by its name, and raise as `Gallery` would."""
    return {name: _CHECKS[name](value) for name, value in arguments.items()}


def given(**arguments: object) -> dict[str, Any]:
    """Do the same, and leave out those that are None."""
    return checked(**{name: value for name, value in arguments.items() if value is not None})


def face_path(id: str) -> str:
    """Make the path of a face's route."""
    if "/" in (text := checks.face_id(id)) or not text.strip("."):  # These would change the route.
        raise no_such_face(text)
    return f"/v1/faces/{quote(text, safe='')}"


def path_of(kind: str, id: str) -> str:
    """Make the path of a sighting's or a photo's route."""
    if "/" in (text := checks.id(kind, id)) or not text.strip("."):
        raise no_such(kind, text)
    return f"/v1/{kind}s/{quote(text, safe='')}"


def gallery_path(name: str) -> str:
    """Make the path at which one of several galleries is managed."""
    return f"/v1/galleries/{checks.gallery_name(name)}"


def key_path(name: str, id: str | None = None) -> str:
    """Make the path of a gallery's keys, or of one of them."""
    if id is not None and not (id.isascii() and id.isalnum()):  # ".." would mean the gallery.
        raise no_such_key(name)
    return f"{gallery_path(name)}/keys" + (f"/{id}" if id else "")


def may_be_vectors(images: Images) -> tuple[Images, bool]:
    """Say whether inputs could be vectors. They are returned too, as an iterator has been advanced."""
    first: list[Any] = [images]
    if isinstance(images, list | tuple):
        first = list(images[:1])
    elif isinstance(images, Iterator) and not hasattr(images, "read"):
        images = chain(first := list(islice(images, 1)), images)
    return images, any(map(vectors.may_be_vectors, first))


def named(images: Images, are_vectors: bool) -> Iterator[NamedImage]:
    """Name the inputs as the gallery would."""
    return vectors.named_vectors(images) if are_vectors else inputs.named(images)


def groups(images: Iterable[NamedImage]) -> Iterator[Group]:
    """Group the inputs into requests. The vectors of one request must have one length."""
    group: Group = []
    size, width = 0, 0
    for image in images:
        entry = inputs.attempt(_entry, image)
        length = len(entry.values) if isinstance(entry, inputs.Vector) else 0
        if group and (len(group) == _REQUEST_IMAGES or size >= _REQUEST_BYTES or length != width):
            yield group
            group, size = [], 0
        group.append((image.name, entry))
        size, width = size + (len(entry["data"]) if isinstance(entry, dict) else 4 * length), length
    if group:
        yield group


def body(group: Group, reference: dict[str, Any] | None) -> dict[str, Any] | None:
    """Make the keyword that gives httpx the body. It is None if nothing is left to send."""
    images = [entry for _, entry in group if isinstance(entry, dict)]
    if rows := [entry.values for _, entry in group if isinstance(entry, inputs.Vector)]:
        if reference is None:
            return {"content": _npy(rows)}
        images = [_encoded("vector", _npy(rows))]
    more = {} if reference is None else {"reference": reference}
    return {"json": {"images": images} | more} if images else None


def reference(images: Iterable[NamedImage]) -> dict[str, Any]:
    """Encode the reference of a comparison, or raise as `Gallery.compare` does."""
    if isinstance(entry := _alone(inputs.only_one(images)), Failure):
        raise inputs.bad_reference(entry)
    return entry


def only_image(images: Images) -> dict[str, Any]:
    """Encode the image of a look-up, or raise as `Gallery.look_up` does."""
    if isinstance(entry := _alone(inputs.only_one(inputs.named(images), "the image")), Failure):
        raise ImageError(entry.message, entry.code)
    return entry


def _alone(image: NamedImage) -> dict[str, Any] | Failure:
    """Encode an input that travels by itself, even if it is a vector."""
    entry = inputs.attempt(_entry, image)
    return _encoded(image.name, _npy(entry.values)) if isinstance(entry, inputs.Vector) else entry


def _entry(image: NamedImage) -> dict[str, Any] | inputs.Vector:
    """Encode one input. An image file goes as it is; other pictures are decoded here and sent as PNG."""
    if isinstance(image.data, inputs.Vector):
        return image.data
    data = inputs.content(image)
    if not isinstance(data, bytes) or archives.is_archive(data) or vectors.may_be_vectors(data):
        whole = replace(image, data=data, box=None)
        data = png.to_png(inputs.decode(whole, sys.maxsize, lambda *size: size).pixels)
    return _encoded(image.name, data) | {"box": image.box and asdict(image.box)}


def _encoded(name: str, data: bytes) -> dict[str, Any]:
    return {"name": name[:4096], "data": base64.b64encode(data).decode()}


def _npy(rows: Any) -> bytes:
    np.save(file := io.BytesIO(), rows)
    return file.getvalue()
