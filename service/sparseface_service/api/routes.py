"""The routes. Each reads its request, calls one method of `Gallery`, and writes the reply."""

import json
from collections.abc import Awaitable
from dataclasses import asdict
from functools import partial
from typing import Annotated

from fastapi import Query, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import TypeAdapter

from sparseface import (
    Batch,
    Enrolment,
    Face,
    Gallery,
    Identification,
    Info,
    SparsefaceError,
    Subject,
    UnavailableError,
)
from sparseface_service.api import openapi, problems
from sparseface_service.api.schemas import (
    Detections,
    Embeddings,
    Enrolments,
    FaceChange,
    FacePage,
    Health,
    Identifications,
    NewSubject,
    SubjectChange,
    SubjectPage,
    Suspects,
    Tuning,
    Verifications,
)
from sparseface_service.bodies import encoded, uploads
from sparseface_service.gate.access import require_write
from sparseface_service.gate.needs import LIVENESS, MONITORING, READ, READINESS, WRITE, Routes
from sparseface_service.hosting.calls import call_of
from sparseface_service.hosting.engine import check_network, ping
from sparseface_service.hosting.shared_solves import Options

routes = Routes()

Threshold = Annotated[
    float, Query(ge=0, le=1, description="The confidence needed; 0 always names a subject")
]
Name = Annotated[
    str, Query(min_length=1, max_length=uploads.MAX_NAME, description="A subject's name")
]
FalseAccept = Annotated[
    float | None,
    Query(gt=0, le=0.5, description="The share of strangers who may pass, for this call alone"),
]
Limit = Annotated[int, Query(ge=1, le=10_000)]
After = Annotated[str | None, Query(description="`next` of the page before")]

_MAX_EMBEDDED = 1000  # A vector in JSON may be far larger than its image.
_READY_SECONDS, _METRICS_SECONDS = 3, 2
_CANDIDATES_AT_ONCE = 20_000
_IDENTIFICATIONS, _IDENTIFICATION = TypeAdapter(Identifications), TypeAdapter(Identification)


@routes.add("POST", "/v1/identify", READ, "search", openapi.IMAGES, response_model=Identifications)
async def identify(
    request: Request,
    threshold: Threshold = 0.5,
    top: Annotated[int, Query(ge=1, description="Candidates to list")] = 3,
    explain: Annotated[
        bool, Query(description="Add the enrolled faces behind each answer")
    ] = False,
    false_accept: FalseAccept = None,
    remember: Annotated[
        bool, Query(description="Keep each face as a sighting; the key must be one that may write")
    ] = False,
    source: Annotated[str | None, Query(description="Where the remembered faces were seen")] = None,
) -> Response:
    """Say who each image shows. A bad image fails alone, and the request is still 200."""
    call, keeping = call_of(request), None
    if remember or source is not None:
        keeping = {"remember": remember, "source": source}
    if remember:
        require_write(request.scope)
        await call.pin()
    images = await uploads.read_images(request)
    top = await call.bounded_top(top, len(images))
    results = await call.identify(images, Options(threshold, top, explain, false_accept), keeping)
    with call.engine.metrics.stopwatch("reply"):
        if len(results) * top <= _CANDIDATES_AT_ONCE:
            body = _IDENTIFICATIONS.dump_json(
                Identifications(results.revision, results, results.warning)
            )
        else:
            body = await call.engine.compute(partial(_in_pieces, results), len(results))
    return Response(body, media_type="application/json")


def _in_pieces(results: Batch[Identification]) -> bytes:
    """Write a long reply's JSON. One call for all of it would keep every other thread waiting."""
    pieces = b",".join(_IDENTIFICATION.dump_json(each) for each in results)
    warning = f',"warning":{json.dumps(results.warning)}'.encode() if results.warning else b""
    return b'{"revision":%d,"results":[%b]%b}' % (results.revision, pieces, warning)


@routes.add("POST", "/v1/verify", READ, "search", openapi.IMAGES)
async def verify(
    request: Request, subject: Name, threshold: Threshold = 0.5, false_accept: FalseAccept = None
) -> Verifications:
    """Say whether each image shows this subject. With `false_accept` the decision is one to one."""
    call, images = call_of(request), await uploads.read_images(request)
    results = await call.search(images, Gallery.verify, subject, images, threshold, false_accept)
    return Verifications(results.revision, results, results.warning)


@routes.add("POST", "/v1/compare", READ, "search", openapi.COMPARISON)
async def compare(
    request: Request, threshold: Threshold = 0.5, false_accept: FalseAccept = None
) -> Verifications:
    """Say whether each image shows the person in the reference. Nothing is enrolled."""
    call, (known, images) = call_of(request), await uploads.read_comparison(request)
    results = await call.search(images, Gallery.compare, known, images, threshold, false_accept)
    return Verifications(results.revision, results, results.warning)


@routes.add("POST", "/v1/detect", READ, "search", openapi.IMAGES)
async def detect(request: Request) -> Detections:
    """Find the faces in each photo, largest first, with their landmarks and quality."""
    images = await uploads.read_images(request)
    results = await call_of(request).search(images, Gallery.detect, images)
    return Detections(results.revision, results)


@routes.add("POST", "/v1/embed", READ, "search", openapi.IMAGES)
async def embed(request: Request) -> Embeddings:
    """Give the unit vector of each face: its features, or the network's own embedding."""
    if len(images := await uploads.read_images(request)) > _MAX_EMBEDDED:
        raise encoded.too_many(_MAX_EMBEDDED)
    results = await call_of(request).search(images, Gallery.embed, images)
    return Embeddings(results.revision, results)


@routes.add(
    "POST", "/v1/faces", WRITE, "faces", openapi.IMAGES, status_code=201, response_model=Enrolments
)
async def enroll(
    request: Request,
    subject: Name,
    check: Annotated[bool, Query(description="Refuse a poor face, or someone else's")] = False,
) -> Enrolments | Response:
    """Add faces to a subject, new or not. The same picture gives the same id, so a retry is safe."""
    images = await uploads.read_images(request)
    return enrolled(await call_of(request).enroll(images, Gallery.enroll, subject, images, check))


def enrolled(results: Batch[Enrolment]) -> Enrolments | Response:
    """Make the reply to an enrolment, which is an error if no image was taken."""
    enrolments = Enrolments(results.revision, list(results))
    if (error := results[0].error) and all(result.error for result in results):
        return problems.reply(
            422, f"no image was taken: {error.message}", "nothing_enrolled", **asdict(enrolments)
        )
    return enrolments


@routes.add("GET", "/v1/faces", READ, "faces")
async def list_faces(
    request: Request, subject: str | None = None, limit: Limit = 1000, after: After = None
) -> FacePage:
    """List all the faces, or one subject's, oldest first."""
    found = await call_of(request).read(Gallery.faces, subject, after=after, limit=limit + 1)
    return FacePage(found[:limit], found[limit - 1].id if len(found) > limit else None)


@routes.add("GET", "/v1/faces/{id}", READ, "faces")
async def face(request: Request, id: str) -> Face:
    """Look up one face."""
    return await call_of(request).read(Gallery.face, id)


@routes.add("GET", "/v1/faces/{id}/image", READ, "faces", **openapi.PNG)
async def face_image(request: Request, id: str) -> Response:
    """Get the stored crop of a face, as a PNG file."""
    return picture(request, await call_of(request).read(Gallery.face_image, id), "image/png")


def picture(request: Request, content: bytes, media_type: str) -> Response:
    """Make the reply that holds a picture of a face, which nobody may cache."""
    media_type = openapi.BYTES if request.headers.get("accept") == openapi.BYTES else media_type
    return Response(content, media_type=media_type, headers={"Cache-Control": "no-store"})


@routes.add("PATCH", "/v1/faces/{id}", WRITE, "faces", openapi.FACE_CHANGE)
async def move_face(request: Request, id: str) -> Face:
    """Give a face to another subject, new or not. It keeps its id."""
    change = await uploads.read_json(request, FaceChange, '{"subject": "Ada"}')
    return await call_of(request).write(Gallery.move_face, id, change.subject)


@routes.add("GET", "/v1/suspects", READ, "faces")
async def suspects(request: Request) -> Suspects:
    """List the faces that seem to be filed wrongly and the subjects that seem to be one, surest first."""
    return Suspects(await call_of(request).survey(Gallery.suspects))


@routes.add("DELETE", "/v1/faces/{id}", WRITE, "faces", status_code=204)
async def remove_face(request: Request, id: str) -> None:
    """Remove one face. Its subject stays."""
    await call_of(request).write(Gallery.remove_face, id)


@routes.add("GET", "/v1/subjects", READ, "subjects")
async def list_subjects(
    request: Request,
    subject: Annotated[str | None, Query(description="List only this one, or answer 404")] = None,
    limit: Limit = 1000,
    after: After = None,
    containing: Annotated[str | None, Query(description="Text that the names must have")] = None,
) -> SubjectPage:
    """List the subjects in the order of their names."""
    found = await call_of(request).read(
        Gallery.subjects, subject, after=after, limit=limit + 1, containing=containing
    )
    return SubjectPage(found[:limit], found[limit - 1].name if len(found) > limit else None)


@routes.add("POST", "/v1/subjects", WRITE, "subjects", openapi.NEW_SUBJECT, status_code=201)
async def add_subject(request: Request, subject: Name) -> Subject:
    """Make a subject that has no face yet. A name that is taken is a 409."""
    new = await uploads.read_json(request, NewSubject, '{"metadata": {"team": "blue"}}', b"{}")
    return await call_of(request).write(Gallery.add_subject, subject, new.metadata)


@routes.add("PATCH", "/v1/subjects", WRITE, "subjects", openapi.SUBJECT_CHANGE)
async def update_subject(request: Request, subject: Name) -> Subject:
    """Give a subject a name that no other has, or replace its metadata, or both."""
    change = await uploads.read_json(
        request, SubjectChange, '{"name": "Ada", "metadata": {"a": 1}}'
    )
    return await call_of(request).write(Gallery.update, subject, **dict(change))


@routes.add("POST", "/v1/subjects/merge", WRITE, "subjects")
async def merge(request: Request, subject: Name, into: Name) -> Subject:
    """Move a subject's faces to another subject, and remove the first. The reply is the other."""
    return await call_of(request).write(Gallery.merge, subject, into)


@routes.add("DELETE", "/v1/subjects", WRITE, "subjects", status_code=204)
async def remove_subject(request: Request, subject: Name) -> None:
    """Remove a subject, its faces and its sightings, leaving no trace in the gallery's files."""
    await call_of(request).write(Gallery.remove, subject)


@routes.add("GET", "/v1/gallery", READ, "server")
async def info(request: Request) -> Info:
    """Get the gallery's size, its settings, and the error rates to expect of it."""
    return await call_of(request).read(Gallery.info)


@routes.add("POST", "/v1/tune", WRITE, "server", openapi.TUNING)
async def tune(request: Request) -> Info:
    """Choose the features and calibrate again, from the stored faces. Searches go on meanwhile."""
    asked = await uploads.read_json(request, Tuning, '{"false_accept": 0.001}', b"{}")
    check_network(asked.network, "tune")
    return await call_of(request).write(Gallery.tune, **dict(asked))


@routes.add("GET", "/healthz", LIVENESS, "server")
async def healthz() -> Health:
    """Check that the process is alive."""
    return Health("ok")


@routes.add("GET", "/readyz", READINESS, "server")
async def readyz(request: Request) -> Health:
    """Check that the matrices are loaded, the kernels are warm, and PostgreSQL answers if it is used."""
    return await readiness(call_of(request).engine.watch(ping, _READY_SECONDS))


async def readiness(check: Awaitable[None]) -> Health:
    """Answer `/readyz` by a check that raises if the server is not ready."""
    try:
        await check
    except SparsefaceError as error:
        # Its message may name the database, and this route has no key.
        raise UnavailableError("the server is not ready", error.code) from None
    return Health("ready")


@routes.add("GET", "/metrics", MONITORING, "server", **openapi.METRICS)
async def metrics(request: Request) -> Response:
    """Get the server's metrics, for Prometheus. They keep the gallery's last known size if it is away."""
    known = call_of(request).engine.metrics
    try:
        now = await call_of(request).engine.watch(Gallery.info, _METRICS_SECONDS)
    except SparsefaceError:
        known.available.set(0)
    else:
        known.available.set(1)
        known.faces.set(now.faces)
        known.subjects.set(now.subjects)
    return Response(generate_latest(known.registry), media_type=CONTENT_TYPE_LATEST)
