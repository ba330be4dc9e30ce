"""The web page: its files, and the few routes that it alone uses. Those are not public interface.

The page offers the pictures in `app.state.samples` as probes.
"""

import io
import mimetypes
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from fastapi import Query, Request, Response
from fastapi.responses import HTMLResponse
from PIL import Image

from sparseface import Gallery, NamedImage, NotFoundError
from sparseface_service.api.routes import Name, enrolled
from sparseface_service.api.schemas import Enrolments
from sparseface_service.bodies import uploads
from sparseface_service.gate.needs import PUBLIC, READ, WRITE, Routes
from sparseface_service.hosting import engine
from sparseface_service.hosting.calls import call_of

_FILES = {file.name: file for file in Path(__file__).with_name("files").iterdir()}
_TYPES = mimetypes.MimeTypes()  # The system's own table may call JavaScript plain text.
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self' blob:; media-src blob:; connect-src 'self'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}
_PRIVATE = {"Cache-Control": "no-store"}
_PREVIEW_SIDE = 1600

of_gallery, of_galleries = Routes(include_in_schema=False), Routes(include_in_schema=False)


@cache
def _markup(name: str) -> str:
    import jinja2  # A server that nobody browses need not wait for it.

    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template(name).render()


@of_gallery.add("GET", "/", PUBLIC)
async def _index() -> Response:
    return HTMLResponse(_markup("index.html"), headers=_HEADERS)


@of_galleries.add("GET", "/", PUBLIC)
async def _index_of_galleries() -> Response:
    return HTMLResponse(_markup("galleries.html"), headers=_HEADERS)


@of_gallery.add("GET", "/page/files/{name}", PUBLIC)
@of_galleries.add("GET", "/page/files/{name}", PUBLIC)
async def _file(name: str) -> Response:
    if name not in _FILES:
        raise NotFoundError("the page has no such file", "no_such_route")
    return Response(_FILES[name].read_bytes(), 200, _HEADERS, _TYPES.guess_type(name)[0])


@of_gallery.add("GET", "/page/state", READ)
@of_galleries.add("GET", "/page/state", READ)
async def _state(request: Request) -> dict[str, Any]:
    settings, samples = request.app.state.settings, request.app.state.samples
    return {
        "has_key": settings.has_key,
        "may_write": request.scope["may_write"],
        "name": request.scope.get("gallery"),
        "is_gallery_key": "confirm" in request.scope,
        "samples": [sample.name for sample in samples],
    }


@of_gallery.add("GET", "/page/samples/{number}", READ)
async def _sample(request: Request, number: int) -> Response:
    if number not in range(len(request.app.state.samples)):
        raise NotFoundError("there is no such sample")
    return Response(request.app.state.samples[number].read_bytes(), headers=_PRIVATE)


@of_gallery.add("GET", "/page/subjects", READ)
async def _subjects(
    request: Request,
    contains: str = "",
    after: str | None = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 60,
) -> dict[str, Any]:
    """List a page of the subjects with this text in their names, each with a face to show."""

    def page(gallery: Gallery) -> dict[str, Any]:
        found, shown = gallery.subjects(after=after, limit=limit + 1, containing=contains), []
        for subject in found[:limit]:
            with suppress(NotFoundError):  # It was removed just now.
                first = next((face.id for face in gallery.faces(subject.name, limit=1)), None)
                shown.append({"name": subject.name, "faces": subject.faces, "face": first})
        return {"subjects": shown, "next": found[limit - 1].name if len(found) > limit else None}

    return await call_of(request).read(page)


@of_gallery.add("GET", "/page/spelling", READ)
async def _spelling(request: Request, name: Name) -> dict[str, str | None]:
    return {"subject": await call_of(request).read(engine.spelling_of, name)}


@of_gallery.add("GET", "/page/sightings", READ)
async def _sightings(request: Request) -> dict[str, Any]:
    return await call_of(request).read(engine.overview)


@of_gallery.add("POST", "/page/faces", WRITE, status_code=201, response_model=Enrolments)
async def _enroll(request: Request, subject: Name) -> Enrolments | Response:
    """Enrol as `/v1/faces` does, but not a picture that another subject has, as after a rename."""
    images = await uploads.read_images(request)
    work = engine.enroll_unless_known
    return enrolled(await call_of(request).enroll(images, work, subject, images))


@of_gallery.add("POST", "/page/preview", READ)
async def _preview(request: Request) -> Response:
    """Convert the body to a JPEG that any browser draws. Headers give the size that boxes refer to."""
    image = NamedImage("the image", await uploads.read_body(request))

    def preview() -> Response:
        picture, file = uploads.decoded(request, image, _PREVIEW_SIDE), io.BytesIO()
        Image.fromarray(picture.pixels).save(file, "JPEG", quality=90)
        size = {"X-Width": str(picture.width), "X-Height": str(picture.height)}
        return Response(file.getvalue(), 200, _PRIVATE | size, "image/jpeg")

    return await call_of(request).parse(0, preview)
