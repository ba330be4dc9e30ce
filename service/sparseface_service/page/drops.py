"""The routes by which the page learns what a drop holds, and takes an enrolment back.

Nothing is kept between requests: the files stay in the browser until they are enrolled.
"""

import json
from collections.abc import AsyncIterator
from typing import Any

from fastapi import Request, Response
from fastapi.responses import JSONResponse, StreamingResponse
from pydantic import BaseModel

from sparseface import Gallery, SparsefaceError, UnavailableError
from sparseface_service.bodies import uploads
from sparseface_service.gate.needs import READ, WRITE, Routes
from sparseface_service.hosting import engine
from sparseface_service.hosting.calls import call_of

routes = Routes(include_in_schema=False)


@routes.add("POST", "/page/plan", READ)
async def _plan(request: Request) -> Response:
    """Say which of the described files are pictures, and of whom; or what must be known first."""
    subjects = await call_of(request).read(Gallery.subjects)
    return JSONResponse(await uploads.read_drop(request, [each.name for each in subjects]))


@routes.add("POST", "/page/unpacked", READ)
async def _unpacked(request: Request) -> Response:
    """Unpack the archive that is the body. The reply is an index in JSON, and then each file in turn."""
    members, contents = await uploads.read_archive(request)
    index = json.dumps(members).encode()

    async def pieces() -> AsyncIterator[bytes]:
        for piece in index, *contents:
            yield piece

    headers = {"X-Index-Bytes": str(len(index)), "Cache-Control": "no-store"}
    return StreamingResponse(pieces(), 200, headers, "application/octet-stream")


@routes.add("POST", "/page/kind", READ)
async def _kind(request: Request) -> dict[str, Any]:
    """Say which kind of gallery these images would make. Nothing is changed."""
    call, images = call_of(request), await uploads.read_images(request)

    def judged(gallery: Gallery) -> dict[str, Any]:
        try:
            kind, lacks_network = engine.kind_for(gallery, images), False
        except UnavailableError:
            raise
        except SparsefaceError:  # They are plainly photos, and no network can be loaded.
            kind, lacks_network = "photo", True
        asked = engine.kind_asked_for(gallery)
        return {"kind": kind, "asked": asked, "lacks_network": lacks_network}

    return await call.search(images, judged)


class _Withdrawal(BaseModel):
    faces: list[str]
    subjects: list[str]


@routes.add("POST", "/page/withdrawal", WRITE)
async def _withdraw(request: Request) -> dict[str, int]:
    """Remove the faces that an enrolment added, and the subjects that it made if they are bare."""
    most = request.app.state.settings.max_body_bytes
    asked = await uploads.read_json(
        request, _Withdrawal, '{"faces": [], "subjects": []}', most=most
    )
    return {"faces": await call_of(request).write(engine.withdraw, asked.faces, asked.subjects)}
