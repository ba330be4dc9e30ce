"""Parse the requests of CompreFace's clients, which are looser than its manual says."""

import asyncio
from collections.abc import Sequence

from pydantic import BaseModel, Field, ValidationError
from starlette.requests import Request

from sparseface import InvalidArgumentError, NamedImage
from sparseface._internal import checks
from sparseface_service import encoded, uploads
from sparseface_service.multipart import Form

_UNSET = {"", "undefined", "null", "None"}  # how JavaScript and Python print what was never set


class Query(BaseModel):
    """The parameters of any route. Those that are not here, such as the plugins, are ignored."""

    limit: int = Field(default=0, ge=0)
    prediction_count: int = Field(default=1, ge=-1)
    det_prob_threshold: float = Field(default=0, ge=0, le=1)
    detect_faces: bool = True
    status: bool = False
    page: int = Field(default=0, ge=0, lt=2**31)
    size: int = Field(default=20, ge=1, lt=2**31)


class _Named(BaseModel):
    subject: str = Field(min_length=1)


def query(request: Request) -> Query:
    """Parse a request's query parameters, ignoring those that the client left unset."""
    given = {name: value for name, value in request.query_params.items() if value not in _UNSET}
    try:
        return Query.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        raise InvalidArgumentError(f"the parameter {first['loc'][0]}: {first['msg']}") from None


def subject_in_query(request: Request) -> str | None:
    """Return the query's subject, normalised, or None if it names none, which means everyone."""
    name = request.query_params.get("subject")
    return checks.subject_name(name) if name else None


def subject_in_path(request: Request) -> str:
    """Return the subject in the path. A final slash is part of the name only if it came encoded."""
    name: str = request.path_params["name"]
    has_own_slash = not request.scope.get("raw_path", b"").endswith(b"/")
    return checks.subject_name(name if has_own_slash else name.removesuffix("/"))


async def subject_in_body(request: Request) -> str:
    """Return the subject in a JSON body. Other fields are ignored, since the SDK adds one."""
    body = await uploads.read_body(request, checks.MAX_METADATA)
    return checks.subject_name(encoded.parse(body, _Named, '{"subject": "Ada"}').subject)


async def images(request: Request, *fields: str) -> list[NamedImage]:
    """Read one image for each field, from multipart parts or from base64 in JSON."""
    found: dict[str, NamedImage] = {}
    content_type = request.headers.get("content-type", "")
    if content_type.lower().startswith("multipart/"):

        def take(field: str, name: str | None, content: bytes) -> None:
            if field in fields:
                found.setdefault(field, NamedImage(name or field, content))

        await Form(content_type, take).read(request)
    elif body := await uploads.read_body(request):
        request.scope["ticket"].hold(len(body))
        found = await asyncio.to_thread(_from_json, body, fields)
    if missing := [field for field in fields if field not in found]:
        raise InvalidArgumentError(
            f'the request has no {missing[0]}; send it as a multipart part, or as JSON {{"{missing[0]}": '
            '"<base64>"}',
            "no_images",
        )
    request.scope["images"] = len(fields)
    return [found[field] for field in fields]


class _Encoded(BaseModel):
    file: str | None = None
    source_image: str | None = None
    target_image: str | None = None


def _from_json(body: bytes, fields: Sequence[str]) -> dict[str, NamedImage]:
    encoded.check_marks(body, len(fields))
    texts = dict(encoded.parse(body, _Encoded, f'{{"{fields[0]}": "<base64>"}}'))
    return {
        field: NamedImage(field, encoded.decode(texts[field])) for field in fields if texts[field]
    }
