"""Read a request's images, whichever way they were sent."""

import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from itertools import islice
from typing import Any

import numpy as np
from starlette.requests import Request

from sparseface import ImageError, InvalidArgumentError, LimitError, NamedImage, SourceError
from sparseface._internal import (
    VOTERS,
    archives,
    checks,
    decoding,
    dropped,
    dropped_layouts,
    inputs,
    vectors,
)
from sparseface_service.bodies import drops, encoded
from sparseface_service.bodies.multipart import Form, parameters
from sparseface_service.gate.admission import Ticket
from sparseface_service.hosting.calls import call_of
from sparseface_service.settings import Settings

MAX_NAME = checks.MAX_NAME

_MAX_JSON = 16 * checks.MAX_METADATA  # A character may be written as an escape.
_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*\{\s*"')
_QUICK_BYTES = 2**18  # Parsing this much on the event loop costs less than a change of thread.
_ENTRIES_PER_IMAGE = 4  # An archive also has folders, stray files and macOS's ._ files.
_OPTIONS = {"threshold", "top", "explain", "subject"}


async def read_images(request: Request) -> list[NamedImage]:
    """Read multipart, JSON, one raw image, an archive or a .npy file. The content says which."""
    with call_of(request).engine.metrics.stopwatch("read"):
        return await _expanded(request, await _uploads(request, with_reference=False))


async def read_comparison(request: Request) -> tuple[list[NamedImage], list[NamedImage]]:
    """Read the reference of a request, and its images. A .npy reference may have several rows."""
    with call_of(request).engine.metrics.stopwatch("read"):
        *images, reference = await _uploads(request, with_reference=True)
        return list(islice(_rows(reference), 2)), await _expanded(request, images)


async def _uploads(request: Request, *, with_reference: bool) -> list[NamedImage]:
    """Read the files or vectors as they were sent. The reference comes last."""
    content_type = request.headers.get("content-type", "")
    most = request.app.state.settings.max_images
    if request.headers.get("content-encoding", "identity") != "identity":
        raise InvalidArgumentError(
            "the body must not have a Content-Encoding; send it as it is", "malformed_request"
        )
    if content_type.lower().startswith("multipart/"):
        return await _read_form(request, content_type, most, with_reference)
    body = await read_body(request)
    if body and ("json" in content_type.lower() or _JSON.match(body)):
        request.scope["ticket"].hold(encoded.parsed_size(body))
        if len(body) < _QUICK_BYTES:
            return _from_json(body, most, with_reference)
        return await call_of(request).parse(len(body), _from_json, body, most, with_reference)
    if with_reference:
        raise _not_one_reference()
    disposition = parameters(request.headers.get("content-disposition", "").encode("latin-1"))
    return [NamedImage(disposition.get("filename") or "image-0", body)] if body else []


async def _expanded(request: Request, images: list[NamedImage]) -> list[NamedImage]:
    """Replace each archive with its pictures, and each .npy file with its rows."""
    settings, call = request.app.state.settings, call_of(request)
    size = sum(len(image.data) for image in images if isinstance(image.data, bytes))
    if any(isinstance(image.data, bytes) and archives.is_archive(image.data) for image in images):
        images = await call.parse(size, _unpack, images, settings, request.scope["ticket"])
    if any(map(_is_npy, images)):
        rows = (row for image in images for row in _rows(image))
        images = await call.parse(size, list, islice(rows, settings.max_images + 1))
        if len(images) > settings.max_images:
            raise encoded.too_many(settings.max_images)
    if not images:
        raise InvalidArgumentError(
            'the request holds no image; send multipart parts named "images", JSON '
            '{"images": ["<base64>"]}, or an image or an archive as the body',
            "no_images",
        )
    request.scope["images"] = len(images)
    return images


def _is_npy(upload: NamedImage) -> bool:
    return isinstance(upload.data, bytes) and upload.data.startswith(vectors.MAGIC)


def _rows(upload: NamedImage) -> Iterable[NamedImage]:
    if upload.name == "image-0" and _is_npy(upload):
        return vectors.rows_of(NamedImage("vector", upload.data), "{}-{}")
    return vectors.rows_of(upload) if _is_npy(upload) else [upload]


async def read_body(request: Request, most: int | None = None) -> bytes:
    """Read the whole body, without keeping a second copy in pieces."""
    body = io.BytesIO()
    async for chunk in request.stream():
        body.write(chunk)
        if most is not None and body.tell() > most:
            raise LimitError(f"this route takes a body of up to {most:,} bytes")
    return body.getvalue()


async def read_json(
    request: Request,
    model: type[encoded.Model],
    example: str,
    default: bytes = b"",
    most: int = _MAX_JSON,
) -> encoded.Model:
    """Read a small JSON body. If it is left out, `default` stands for it."""
    body = await read_body(request, most)
    return encoded.parse(body if body.strip() else default, model, example)


async def read_drop(request: Request, subjects: Sequence[str]) -> dict[str, Any]:
    """Read the page's description of some files, and plan their enrolment beside these subjects."""

    def planned(described: list[drops.Described]) -> dict[str, Any]:
        files = [dropped.Dropped(**dict(each)) for each in described]
        drop = dropped.sort(files, request.app.state.settings.max_body_bytes)
        if drop.archives or drop.wanted:
            return {"archives": drop.archives, "wanted": drop.wanted}
        return asdict(dropped_layouts.plan(drop, subjects, VOTERS))

    body = await read_body(request)
    request.scope["ticket"].hold(drops.parsed_size(body))
    return await call_of(request).parse(len(body), lambda: planned(drops.described_in(body)))


async def read_archive(request: Request) -> tuple[list[dict[str, Any]], list[bytes]]:
    """Read a body that is an archive. Return a description of each file in it, and their contents."""
    body, room = await read_body(request), request.app.state.settings.max_unpacked_bytes

    def unpacked() -> tuple[list[dict[str, Any]], list[bytes]]:
        with archives.open_archive(io.BytesIO(body), "it", room, drops.MAX_FILES) as files:
            request.scope["ticket"].hold(sum(file.size for file in files))
            members = [dropped.unpack(file) for file in files]
        return [each._asdict() for each, _ in members], [content for _, content in members]

    return await call_of(request).parse(len(body), unpacked)


def as_vectors(rows: Sequence[list[float]], name: str | None = None) -> list[NamedImage]:
    """Make an input of each row. It is named as a gallery names vectors, or by a given format."""
    if name is None:
        return list(vectors.named_vectors(np.array(row) for row in rows))
    named = (NamedImage(name.format(place), np.array(row)) for place, row in enumerate(rows))
    return [vector for each in named for vector in vectors.rows_of(each)]


def decoded(request: Request, image: NamedImage, side: int) -> decoding.Picture:
    """Decode an image within the server's limit on pixels, and shrink it to fit a square."""
    return inputs.decode(image, request.app.state.settings.max_pixels, decoding.within(side))


def _from_json(body: bytes, most: int, with_reference: bool) -> list[NamedImage]:
    if not encoded.has_vectors(body):
        return encoded.images_from(body, most, with_reference)
    rows, references = encoded.vectors_from(body, most, with_reference)
    return as_vectors(rows) + as_vectors(references, "vector")


async def _read_form(
    request: Request, content_type: str, most: int, with_reference: bool
) -> list[NamedImage]:
    images, references = list[NamedImage](), list[NamedImage]()

    def take(field: str, name: str | None, content: bytes) -> None:
        if field in _OPTIONS:
            raise InvalidArgumentError(
                f"{field} goes in the query, as in ?{field}=…, and not in the form"
            )
        if with_reference and field == "reference":
            if references:
                raise _not_one_reference()
            references.append(NamedImage(name or "image", content))
        elif field not in {"images", "images[]"}:
            raise InvalidArgumentError(
                f'a part is named {field[:100]!r}; name each one "images", as in: '
                "curl -F images=@face.jpg",
                "no_images",
            )
        elif len(images) == most:
            raise encoded.too_many(most)
        else:
            images.append(NamedImage(name or f"image-{len(images)}", content))

    await Form(content_type, take).read(request)
    if with_reference and not references:
        raise _not_one_reference()
    return images + references


def _not_one_reference() -> InvalidArgumentError:
    return InvalidArgumentError(
        'the request must have one part or JSON field named "reference", as in: '
        "curl -F reference=@known.jpg -F images=@face.jpg"
    )


def _unpack(uploads: list[NamedImage], settings: Settings, ticket: Ticket) -> list[NamedImage]:
    """Replace each archive among the uploads with the pictures in it."""
    images, room = [], settings.max_unpacked_bytes
    for upload in uploads:
        if not (isinstance(upload.data, bytes) and archives.is_archive(upload.data)):
            images.append(upload)
            continue
        name = "the archive" if upload.name.startswith("image-") else upload.name
        most = _ENTRIES_PER_IMAGE * settings.max_images + 100
        try:
            with archives.open_archive(io.BytesIO(upload.data), name, room, most) as files:
                room -= sum(file.size for file in files)
                pictures = [file for file in files if not file.objection()]
                if len(images) + len(pictures) > settings.max_images:
                    raise encoded.too_many(settings.max_images)
                ticket.hold(sum(file.size for file in pictures))
                images += [file.image() for file in pictures]
        except SourceError as error:
            if len(uploads) == 1:
                raise
            images.append(NamedImage(upload.name, ImageError(str(error), error.code)))
    if len(images) > settings.max_images:
        raise encoded.too_many(settings.max_images)
    return images
