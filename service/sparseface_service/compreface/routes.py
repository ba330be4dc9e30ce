"""The routes, as in `docs/Rest-API-description.md` of CompreFace's repository."""

import sys
from collections.abc import Awaitable, Callable, Sequence
from importlib.metadata import version
from typing import Any, TypeAlias, TypeVar

from fastapi import APIRouter, Request, Response

from sparseface import Face, ImageError, InvalidArgumentError, NamedImage, NotFoundError
from sparseface.extended import Located
from sparseface_service.compreface import requests
from sparseface_service.compreface.requests import Query
from sparseface_service.engine import engine_of

Json: TypeAlias = dict[str, Any]
Handler = TypeVar("Handler", bound=Callable[[Request], Awaitable[Json | Response]])
Judged = TypeVar("Judged")

_PLUGINS = dict.fromkeys(["detector", "calculator"], f"sparseface {version('sparseface')}")

router = APIRouter(include_in_schema=False)


def _route(method: str, path: str, status: int = 200) -> Callable[[Handler], Handler]:
    """With a slash at the end, too: these clients follow no redirect."""

    def add(handler: Handler) -> Handler:
        for each in path, f"{path}/":
            router.add_api_route(
                each, handler, methods=[method], status_code=status, response_model=None
            )
        return handler

    return add


@_route("POST", "/recognition/recognize")
async def _recognize(request: Request) -> Json:
    query, [image] = requests.query(request), await requests.images(request, "file")
    top = query.prediction_count if query.prediction_count > 0 else sys.maxsize
    faces = await engine_of(request).search(
        [image], lambda gallery: gallery.recognise(image, top, whole=not query.detect_faces)
    )
    result = [
        _box(face)
        | {
            "subjects": [
                {"subject": each.subject, "similarity": each.confidence} for each in ranked
            ]
        }
        for face, ranked in _kept(faces, query, image)
    ]
    return _result(result, query)


@_route("POST", "/recognition/faces/{id}/verify")
async def _verify_face(request: Request) -> Json:
    query, [image] = requests.query(request), await requests.images(request, "file")
    known = await engine_of(request).read(lambda gallery: gallery.face(request.path_params["id"]))
    faces = await engine_of(request).search(
        [image], lambda gallery: gallery.liken(image, known.subject)
    )
    result = [
        _box(face) | {"subject": known.subject, "similarity": confidence}
        for face, confidence in _kept(faces, query, image)
    ]
    return _result(result, query)


@_route("POST", "/detection/detect")
async def _detect(request: Request) -> Json:
    query, [image] = requests.query(request), await requests.images(request, "file")
    faces = await engine_of(request).search([image], lambda gallery: gallery.detect(image))
    return _result(
        [_box(face) for face, _ in _kept([(f, None) for f in faces], query, image)], query
    )


@_route("POST", "/verification/verify")
async def _verify_pair(request: Request) -> Json:
    query = requests.query(request)
    pair = await requests.images(request, "source_image", "target_image")
    source, faces = await engine_of(request).search(pair, lambda gallery: gallery.compare(*pair))
    matches = [_box(face) | {"similarity": alike} for face, alike in _kept(faces, query, pair[1])]
    return _result([{"source_image_face": _box(source), "face_matches": matches}], query)


@_route("POST", "/recognition/faces", 201)
async def _add_face(request: Request) -> Json:
    if (subject := requests.subject_in_query(request)) is None:
        raise InvalidArgumentError("the query needs ?subject=", "missing_parameter")
    images = await requests.images(request, "file")
    [enrolment] = await engine_of(request).write(lambda gallery: gallery.enroll(subject, images))
    if enrolment.error:
        raise ImageError(enrolment.error.message, enrolment.error.code)
    return {"image_id": enrolment.id, "subject": subject}


@_route("GET", "/recognition/faces")
async def _list_faces(request: Request) -> Json:
    query, subject = requests.query(request), requests.subject_in_query(request)
    faces, total = await engine_of(request).read(
        lambda gallery: gallery.page_of_faces(subject, query.page * query.size, query.size)
    )
    return {
        "faces": list(map(_example, faces)),
        "page_number": query.page,
        "page_size": query.size,
        "total_pages": -(-total // query.size),
        "total_elements": total,
    }


@_route("GET", "/recognition/faces/{id}/img")
async def _face_image(request: Request) -> Response:
    png = await engine_of(request).read(
        lambda gallery: gallery.face_image(request.path_params["id"])
    )
    return Response(png, media_type="image/png", headers={"Cache-Control": "no-store"})


@_route("DELETE", "/recognition/faces")
async def _remove_faces(request: Request) -> Json:
    subject = requests.subject_in_query(request)
    return {
        "deleted": await engine_of(request).write(lambda gallery: gallery.remove_faces(subject))
    }


@_route("DELETE", "/recognition/faces/{id}")
async def _remove_face(request: Request) -> Json:
    face = await engine_of(request).read(lambda gallery: gallery.face(request.path_params["id"]))
    await engine_of(request).write(lambda gallery: gallery.remove_face(face.id))
    return _example(face)


@_route("GET", "/recognition/subjects")
async def _list_subjects(request: Request) -> Json:
    subjects = await engine_of(request).read(lambda gallery: gallery.subjects())
    return {"subjects": [subject.name for subject in subjects]}


@_route("POST", "/recognition/subjects", 201)
async def _add_subject(request: Request) -> Json:
    name = await requests.subject_in_body(request)
    await engine_of(request).write(lambda gallery: gallery.add_subject(name))
    return {"subject": name}


@_route("DELETE", "/recognition/subjects")
async def _remove_subjects(request: Request) -> Json:
    return {"deleted": await engine_of(request).write(lambda gallery: gallery.remove_everyone())}


@_route("PUT", "/recognition/subjects/{name:path}")
async def _rename_subject(request: Request) -> Json:
    old, new = requests.subject_in_path(request), await requests.subject_in_body(request)
    await engine_of(request).write(lambda gallery: gallery.rename_or_merge(old, new))
    return {"updated": True}


@_route("DELETE", "/recognition/subjects/{name:path}")
async def _remove_subject(request: Request) -> Json:
    name = requests.subject_in_path(request)
    await engine_of(request).write(lambda gallery: gallery.remove(name))
    return {"subject": name}


@router.api_route("/{rest:path}", methods=["GET", "POST", "PUT", "PATCH", "DELETE"])
async def _unknown() -> None:
    raise NotFoundError("sparseface does not have this route of CompreFace's", "no_such_route")


def _kept(
    faces: Sequence[tuple[Located, Judged]], query: Query, image: NamedImage
) -> list[tuple[Located, Judged]]:
    """The largest of the faces that are clear enough. To CompreFace, none at all is an error."""
    if not (clear := [each for each in faces if each[0].probability >= query.det_prob_threshold]):
        raise ImageError(f"{image.name}: no face is found in the given image", "no_face")
    return clear[: query.limit or None]


def _box(face: Located) -> Json:
    box = face.box
    corners = {
        "x_min": box.x,
        "y_min": box.y,
        "x_max": box.x + box.width,
        "y_max": box.y + box.height,
    }
    return {"box": {"probability": round(face.probability, 5), **corners}}


def _example(face: Face) -> Json:
    return {"image_id": face.id, "subject": face.subject}


def _result(result: list[Json], query: Query) -> Json:
    if not query.status:
        return {"result": result}
    return {"result": result, "plugins_versions": _PLUGINS}
