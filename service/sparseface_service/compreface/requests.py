"""Parse the requests of CompreFace's clients, which are looser than its manual says."""

import re
import sys
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from urllib.parse import parse_qsl

from pydantic import BaseModel, Field, RootModel, ValidationError
from starlette.datastructures import QueryParams
from starlette.requests import Request

from sparseface import InvalidArgumentError, LimitError, NamedImage
from sparseface_service.bodies import encoded, uploads
from sparseface_service.bodies.multipart import Form
from sparseface_service.compreface.operations import shared
from sparseface_service.hosting.calls import call_of

_UNSET = {"", "undefined", "null", "None"}  # how JavaScript and Python print what was never set
_URL_ENCODED = re.compile(rb"[\w%.+-]+=")
_MISJOINED = re.compile(rb"\?(?=(det_prob_threshold|prediction_count|face_plugins|status)=)")
_MAX_FIELDS = 16
_MAX_EMBEDDINGS = 1000
_MAX_ID_BYTES, _MAX_FORM_BYTES = 2**22, 2**16


class Query(BaseModel):
    """The parameters of any route. Those that are not here are ignored."""

    limit: int = Field(default=0, ge=0)
    prediction_count: int = Field(default=1, ge=-1)
    det_prob_threshold: float = Field(default=0, ge=0, le=1)
    detect_faces: bool = True
    status: bool = False
    page: int = Field(default=0, ge=0, lt=2**31)
    size: int = Field(default=20, ge=1, lt=2**31)
    face_plugins: str = ""

    @property
    def plugins(self) -> set[str]:
        """The names of the plugins that were asked for."""
        return {name.strip().lower() for name in self.face_plugins.split(",")}

    @property
    def top(self) -> int:
        """How many candidates to list."""
        return self.prediction_count if self.prediction_count > 0 else sys.maxsize


_OPTIONS = set(Query.model_fields)


class Embeddings(BaseModel):
    """The body of a search by embeddings."""

    embeddings: list[list[float]] = Field(min_length=1)


class EmbeddingPair(BaseModel):
    """The body of a comparison of embeddings."""

    source: list[float]
    targets: list[list[float]] = Field(min_length=1)


_Ids = RootModel[list[str]]


class _Named(BaseModel):
    subject: str


def _parameters(request: Request) -> QueryParams:
    """Unless it is given a `limit`, the JavaScript SDK joins its options with ? in place of &."""
    return QueryParams(_MISJOINED.sub(b"&", request.scope["query_string"]))


def query(request: Request, sent: "Body | None" = None) -> Query:
    """Parse the options in a request's form and its query, which prevails. Unset ones are ignored."""
    fields = sent.fields.items() if sent else ()
    in_form = [(name, _text(parts[0]).strip()) for name, parts in fields if name in _OPTIONS]
    options = *in_form, *_parameters(request).items()
    given = {name: value for name, value in options if value not in _UNSET}
    try:
        return Query.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        raise InvalidArgumentError(f"the parameter {first['loc'][0]}: {first['msg']}") from None


@dataclass
class Body:
    """A request's body: the fields of a form, by name, or else its `content`, which should be JSON."""

    is_form: bool = False
    fields: dict[str, list[NamedImage]] = field(default_factory=dict)
    content: bytes = b""


async def body(request: Request, *wanted: str) -> Body:
    """Read the body. Of a form, only `subject`, the options and the `wanted` fields are kept."""
    found = Body(is_form=True)

    def take(name: str, file_name: str | None, content: bytes) -> None:
        if name == "subject" or (name in {*wanted, *_OPTIONS} and name not in found.fields):
            found.fields.setdefault(name, []).append(NamedImage(file_name or name, content))
        if len(found.fields.get("subject", [])) > _MAX_FIELDS:
            raise _several_subjects()

    content_type = request.headers.get("content-type", "")
    if content_type.lower().startswith("multipart/"):
        await Form(content_type, take).read(request)
        return found
    content = await (
        uploads.read_body(request) if wanted else uploads.read_body(request, _MAX_FORM_BYTES)
    )
    # curl calls any body a form unless it is told otherwise, so the content decides.
    if wanted or not _URL_ENCODED.match(content):
        return Body(content=content)
    for name, value in parse_qsl(content.decode("latin-1"), True, encoding="latin-1"):
        take(name, None, value.encode("latin-1"))
    return found


def subject(request: Request, sent: Body) -> str | None:
    """Return the `subject` of the query or the form, or None if neither has that parameter."""
    given = _parameters(request).getlist("subject")
    given += [_text(part) for part in sent.fields.get("subject", [])]
    if len(names := set(map(_name, given))) > 1:
        raise _several_subjects()
    return names.pop() if names else None


def subject_in_path(request: Request) -> str:
    """Return the subject in the path. A final slash is part of the name only if it came encoded."""
    name: str = request.path_params["name"]
    has_own_slash = not request.scope.get("raw_path", b"").endswith(b"/")
    return _name(name if has_own_slash else name.removesuffix("/"))


async def subject_in_body(request: Request) -> str:
    """Return the subject in a form or in JSON. Other fields are ignored, since the SDK adds one."""
    sent = await body(request)
    if "subject" in sent.fields and (name := subject(request, sent)):
        return name
    return _name(encoded.parse(sent.content, _Named, '{"subject": "Ada"}').subject)


def require_everything_meant(request: Request, sent: Body, what: str) -> None:
    """Refuse to delete all the faces or subjects if the request seems to have meant fewer.

    A path that ends in a slash is what a client builds from an empty id or name. Any parameter or
    body is an attempt to choose, in a way that this route does not know.
    """
    has_body = sent.is_form or sent.content.strip() not in {b"", b"{}", b"null"}
    if request.scope["path"].endswith("/") or request.query_params or has_body:
        raise InvalidArgumentError(
            f"nothing was deleted, since the request does not say clearly which {what} it means. "
            f"To delete all of them, send DELETE …/{what} with no final slash, query or body",
            "missing_parameter",
        )


async def search(request: Request, *fields: str) -> tuple[Query, list[NamedImage]]:
    """Read a search's options, and one image for each field: a multipart part, or base64 in JSON."""
    sent = await body(request, *fields)
    return query(request, sent), list(map(shared, await images_in(request, sent, *fields)))


async def images_in(request: Request, sent: Body, *fields: str) -> list[NamedImage]:
    """Take one image for each field from a body that has been read."""
    found = {name: parts[0] for name, parts in sent.fields.items()}
    if sent.content:
        request.scope["ticket"].hold(len(sent.content))
        found = await call_of(request).parse(len(sent.content), _from_json, sent.content, fields)
    if missing := [name for name in fields if name not in found]:
        raise InvalidArgumentError(
            f'the request has no {missing[0]}; send it as a multipart part, or as JSON {{"{missing[0]}": '
            '"<base64>"}',
            "no_images",
        )
    request.scope["images"] = len(fields)
    return [found[name] for name in fields]


async def ids(request: Request) -> list[str]:
    """Read a JSON list of faces' ids."""
    content = await uploads.read_body(request, _MAX_ID_BYTES)
    return encoded.parse(content, _Ids, '["<image_id>", "<image_id>"]').root


async def embeddings(request: Request, model: type[encoded.Model]) -> encoded.Model:
    """Read a body that holds embeddings."""
    content = await uploads.read_body(request)
    most = min(request.app.state.settings.max_images, _MAX_EMBEDDINGS)
    if content.count(b"[") + content.count(b"{") > most + 3:
        raise LimitError(f"a request may hold {most:,} embeddings; send them in several requests")
    request.scope["ticket"].hold(len(content) + 96 * content.count(b","))  # The reply has them too.
    example = '"source": [0.1, -0.7], "targets"' if model is EmbeddingPair else '"embeddings"'
    return await call_of(request).parse(
        len(content), encoded.parse, content, model, f"{{{example}: [[0.2, -0.6]]}}"
    )


def _text(part: NamedImage) -> str:
    assert isinstance(part.data, bytes)
    return part.data.decode(errors="surrogateescape")  # The check of the name refuses these.


def _name(text: str) -> str:
    if not text.strip():
        raise InvalidArgumentError("the subject is empty; give a name", "missing_parameter")
    return unicodedata.normalize("NFC", text)  # The gallery checks the rest.


def _several_subjects() -> InvalidArgumentError:
    return InvalidArgumentError("the request names several subjects; name one")


class _Encoded(BaseModel):
    file: str | None = None
    source_image: str | None = None
    target_image: str | None = None


def _from_json(content: bytes, fields: Sequence[str]) -> dict[str, NamedImage]:
    encoded.check_marks(content, len(fields))
    texts = dict(encoded.parse(content, _Encoded, f'{{"{fields[0]}": "<base64>"}}'))
    return {name: NamedImage(name, encoded.decode(texts[name])) for name in fields if texts[name]}
