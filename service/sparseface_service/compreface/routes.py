"""The routes, as in `docs/Rest-API-description.md` of CompreFace's repository."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import astuple
from functools import partial
from operator import itemgetter
from typing import TypeVar

from fastapi import Request, Response
from starlette.responses import JSONResponse

from sparseface import Face, Gallery, ImageError, InvalidArgumentError, NamedImage
from sparseface_service.bodies import uploads
from sparseface_service.compreface import operations, plugins, requests
from sparseface_service.compreface.keys import PREFIX
from sparseface_service.compreface.operations import Json, Match
from sparseface_service.compreface.requests import Query
from sparseface_service.gate.needs import PUBLIC, READ, WRITE, Need, Routes
from sparseface_service.hosting.calls import call_of

Result = TypeVar("Result")
Handler = TypeVar("Handler", bound=Callable[[Request], Awaitable[Json | Response]])

routes = Routes(prefix=PREFIX)

_allowed: dict[str, list[str]] = {}  # each path's methods


def _route(method: str, path: str, need: Need, status: int = 200) -> Callable[[Handler], Handler]:
    """Add a route with and without a slash at its end, since these clients follow no redirect.

    As in CompreFace, HEAD works wherever GET does, and OPTIONS lists a path's methods.
    """

    async def options(_: Request) -> Response:
        return Response(headers={"Allow": ",".join([*_allowed[path], "OPTIONS"])})

    def add(handler: Handler) -> Handler:
        methods = ["GET", "HEAD"] if method == "GET" else [method]
        for each in path, f"{path}/":
            if path not in _allowed:
                routes.add("OPTIONS", each, PUBLIC)(options)
            for verb in methods:
                routes.add(verb, each, need, status_code=status, response_model=None)(handler)
        _allowed.setdefault(path, []).extend(methods)
        return handler

    return add


@_route("POST", "/recognition/recognize", READ)
async def _recognize(request: Request) -> Response:
    query, [sent] = await requests.search(request, "file")
    most = request.app.state.settings.max_pixels

    def search(gallery: Gallery) -> list[Match]:
        image = sent if query.detect_faces else operations.as_one_face(sent, most)
        recognise = partial(operations.recognise, gallery, image, query.top, most)
        return plugins.run(recognise, gallery, image, query, Gallery.embed)

    faces = await call_of(request).search([sent], search)
    return _result(_kept(faces, query, sent), query)


@_route("POST", "/recognition/faces/{id}/verify", READ)
async def _verify_face(request: Request) -> Response:
    query, [image] = await requests.search(request, "file")
    known, most = await _face_in_path(request), request.app.state.settings.max_pixels

    def search(gallery: Gallery) -> list[Match]:
        verify = partial(operations.verify, gallery, image, known.subject, most)
        return plugins.run(verify, gallery, image, query, Gallery.embed)

    faces = await call_of(request).search([image], search)
    return _result(_kept(faces, query, image), query)


def _detected(gallery: Gallery, image: NamedImage, query: Query) -> list[Match]:
    detect = partial(operations.detect, gallery, image)
    return plugins.run(detect, gallery, image, query, operations.embed_photo)


@_route("POST", "/detection/detect", READ)
async def _detect(request: Request) -> Response:
    query, [image] = await requests.search(request, "file")
    faces = await call_of(request).search([image], _detected, image, query)
    return _result(_kept(faces, query, image), query)


@_route("POST", "/verification/verify", READ)
async def _verify_pair(request: Request) -> Response:
    query, (source, target) = await requests.search(request, "source_image", "target_image")

    def search(gallery: Gallery) -> tuple[list[Match], list[Match]]:
        compare = partial(operations.compare, gallery, source, target)
        faces = plugins.run(compare, gallery, target, query, operations.embed_photo)
        return faces, _detected(gallery, source, query)

    faces, in_source = await call_of(request).search([source, target], search)
    largest, matches = _kept(in_source, Query(), source)[0], _kept(faces, query, target)
    pair = {"source_image_face": largest, "face_matches": matches}
    return _result([pair | _status(query)], query)  # CompreFace has the status only inside.


@_route("POST", "/recognition/embeddings/recognize", READ)
async def _recognize_embeddings(request: Request) -> Response:
    query, call = requests.query(request), call_of(request)
    rows = (await requests.embeddings(request, requests.Embeddings)).embeddings
    vectors = uploads.as_vectors(rows, "embeddings[{}]")
    top = await call.bounded_top(query.top, len(rows))
    findings = await call.search(vectors, operations.recognise_vectors, vectors, top)
    return _with_embeddings(rows, findings)


@_route("POST", "/recognition/embeddings/faces/{id}/verify", READ)
async def _verify_embeddings(request: Request) -> Response:
    rows = (await requests.embeddings(request, requests.Embeddings)).embeddings
    vectors, known = uploads.as_vectors(rows, "embeddings[{}]"), await _face_in_path(request)
    found = await call_of(request).search(
        vectors, operations.verify_vectors, known.subject, vectors
    )
    return _with_embeddings(rows, found, best_first=True)


@_route("POST", "/verification/embeddings/verify", READ)
async def _compare_embeddings(request: Request) -> Response:
    sent = await requests.embeddings(request, requests.EmbeddingPair)
    [source] = uploads.as_vectors([sent.source], "source[{}]")
    targets = uploads.as_vectors(sent.targets, "targets[{}]")
    results = await call_of(request).search(targets, operations.compare_vectors, source, targets)
    return _with_embeddings(sent.targets, results, best_first=True)


@_route("POST", "/recognition/faces", WRITE, 201)
async def _add_face(request: Request) -> Json:
    sent = await requests.body(request, "file")
    if (name := requests.subject(request, sent)) is None:
        raise InvalidArgumentError("the query needs ?subject=", "missing_parameter")
    images = await requests.images_in(request, sent, "file")
    subject, [enrolment] = await _write(
        request,
        lambda gallery: (known := operations.spelled(gallery, name), gallery.enroll(known, images)),
    )
    if enrolment.error:
        raise ImageError(enrolment.error.message, enrolment.error.code)
    return {"image_id": enrolment.id, "subject": subject}


@_route("GET", "/recognition/faces", READ)
async def _list_faces(request: Request) -> Json:
    query, subject = requests.query(request), requests.subject(request, requests.Body())
    skip = query.page * query.size
    faces, total = await call_of(request).read(operations.page_of_faces, subject, skip, query.size)
    return {
        "faces": list(map(_example, faces)),
        "page_number": query.page,
        "page_size": query.size,
        "total_pages": -(-total // query.size),
        "total_elements": total,
    }


@_route("GET", "/recognition/faces/{id}/img", READ)
@_route("GET", "/static/{key}/images/{id}", READ)
async def _face_image(request: Request) -> Response:
    png = await call_of(request).read(Gallery.face_image, request.path_params["id"])
    return Response(png, media_type="image/png", headers={"Cache-Control": "no-store"})


@_route("DELETE", "/recognition/faces", WRITE)
async def _remove_faces(request: Request) -> Json:
    sent = await requests.body(request)
    if (subject := requests.subject(request, sent)) is None:
        requests.require_everything_meant(request, sent, "faces")
    _, faces = await _write(request, operations.remove_subjects, subject)
    return {"deleted": faces}


@_route("POST", "/recognition/faces/delete", WRITE)
async def _remove_listed(request: Request) -> Response:
    ids = await requests.ids(request)
    removed = await _write(request, operations.remove_listed, ids)
    return JSONResponse(list(map(_example, removed)))


@_route("DELETE", "/recognition/faces/{id}", WRITE)
async def _remove_face(request: Request) -> Json:
    face = await _face_in_path(request)
    await _write(request, Gallery.remove_face, face.id)
    return _example(face)


@_route("GET", "/recognition/subjects", READ)
async def _list_subjects(request: Request) -> Json:
    subjects = await call_of(request).read(Gallery.subjects)
    return {"subjects": [subject.name for subject in subjects]}


@_route("POST", "/recognition/subjects", WRITE, 201)
async def _add_subject(request: Request) -> Json:
    name = await requests.subject_in_body(request)
    await _write(request, lambda gallery: gallery.add_subject(operations.spelled(gallery, name)))
    return {"subject": name}


@_route("DELETE", "/recognition/subjects", WRITE)
async def _remove_subjects(request: Request) -> Json:
    requests.require_everything_meant(request, await requests.body(request), "subjects")
    return {"deleted": (await _write(request, operations.remove_subjects))[0]}


@_route("PUT", "/recognition/subjects/{name:path}", WRITE)
async def _rename_subject(request: Request) -> Json:
    old, new = requests.subject_in_path(request), await requests.subject_in_body(request)
    await _write(request, operations.rename, old, new)
    return {"updated": True}


@_route("DELETE", "/recognition/subjects/{name:path}", WRITE)
async def _remove_subject(request: Request) -> Json:
    name = requests.subject_in_path(request)
    return {"subject": await _write(request, operations.remove, name)}


async def _write(request: Request, work: Callable[..., Result], *given: object) -> Result:
    """Make one change at a time, or two spellings of a new name would make two subjects."""
    async with (call := call_of(request)).engine.naming:
        return await call.write(work, *given)


async def _face_in_path(request: Request) -> Face:
    return await call_of(request).read(Gallery.face, request.path_params["id"])


def _kept(faces: Sequence[Match], query: Query, image: NamedImage) -> list[Json]:
    """Describe the largest faces that pass the threshold. To CompreFace, finding none is an error."""
    if not (clear := [face for face in faces if face.probability >= query.det_prob_threshold]):
        raise ImageError(f"{image.name}: no face is found in the given image", "no_face")
    return [{"box": _box(face)} | face.findings for face in clear[: query.limit or None]]


def _box(face: Match) -> Json:
    x, y, width, height = astuple(face.box)
    corners = {"x_min": x, "y_min": y, "x_max": x + width, "y_max": y + height}
    return {"probability": round(face.probability, 5), **corners}


def _example(face: Face) -> Json:
    return {"image_id": face.id, "subject": face.subject}


def _result(result: list[Json], query: Query) -> Response:
    return JSONResponse({"result": result} | _status(query))


def _status(query: Query) -> Json:
    return {"plugins_versions": plugins.versions(query)} if query.status else {}


def _with_embeddings(
    rows: Sequence[list[float]], findings: Sequence[Json], *, best_first: bool = False
) -> Response:
    result = [{"embedding": row} | found for row, found in zip(rows, findings, strict=True)]
    if best_first:
        result.sort(key=itemgetter("similarity"), reverse=True)
    return JSONResponse({"result": result})
