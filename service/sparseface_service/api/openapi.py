"""Add to OpenAPI what FastAPI cannot infer: the bodies that routes read, the errors, and the key."""

import json
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.openapi.utils import get_openapi
from pydantic import TypeAdapter
from starlette.responses import HTMLResponse, Response

from sparseface_service.api import problems, schemas
from sparseface_service.gate.needs import PUBLIC, Routes

ASSETS, BYTES = "/docs/assets", "application/octet-stream"

routes = Routes(include_in_schema=False)
routes.declare("GET", "/openapi.json", PUBLIC)
routes.declare("GET", f"{ASSETS}/{{file:path}}", PUBLIC)

_SCHEMAS = "#/components/schemas/"
_FILE = {"type": "string", "format": "binary"}
_FILES = {"type": "array", "items": _FILE}
_referred: dict[str, type] = {}  # the models that FastAPI does not see, by their references


def _body(content: dict[str, Any], *, required: bool = True) -> dict[str, Any]:
    described = {kind: {"schema": schema} for kind, schema in content.items()}
    return {"requestBody": {"required": required, "content": described}}


def _form(**parts: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "required": list(parts), "properties": parts}


def _ref(model: type) -> dict[str, str]:
    _referred[f"{_SCHEMAS}{model.__name__}"] = model
    return {"$ref": f"{_SCHEMAS}{model.__name__}"}


# Routes that have several types of body need an optional parameter such as this. Without one,
# the client that openapi-python-client 0.29 generates cannot be imported.
_FILE_NAME = {
    "name": "Content-Disposition",
    "in": "header",
    "required": False,
    "description": 'Names an image that is sent as the whole body, as in: inline; filename="a.jpg"',
    "schema": {"type": "string"},
}
IMAGES = {"parameters": [_FILE_NAME]} | _body(
    {
        "multipart/form-data": _form(images=_FILES),
        "application/json": {"oneOf": [_ref(schemas.EncodedImages), _ref(schemas.Vectors)]},
        BYTES: _FILE
        | {"description": "One image, a zip or tar of images, or a .npy file of vectors"},
    }
)
COMPARISON = _body(
    {
        "multipart/form-data": _form(reference=_FILE, images=_FILES),
        "application/json": {
            "oneOf": [_ref(schemas.ImageComparison), _ref(schemas.VectorComparison)]
        },
    }
)
SUBJECT_CHANGE = _body({"application/json": _ref(schemas.SubjectChange)})
FACE_CHANGE = _body({"application/json": _ref(schemas.FaceChange)})
NEW_SUBJECT = _body({"application/json": _ref(schemas.NewSubject)}, required=False)
NEW_GALLERY = _body({"application/json": _ref(schemas.NewGallery)}, required=False)
TUNING = _body({"application/json": _ref(schemas.Tuning)}, required=False)
KEY_REQUEST = _body({"application/json": _ref(schemas.KeyRequest)}, required=False)
NEW_SIGHTING = _body({"application/json": _ref(schemas.NewSighting)})
REVIEW = _body({"application/json": _ref(schemas.ReviewRequest)})
FORGETTING = _body({"application/json": _ref(schemas.Forgetting)})


def _picture(media_type: str) -> dict[str, Any]:
    """Describe a reply that is a picture. Generated clients know only its second type."""
    content = {media_type: {"schema": _FILE}, BYTES: {"schema": _FILE}}
    return {"response_class": Response, "responses": {200: {"content": content}}}


PNG, JPEG = _picture("image/png"), _picture("image/jpeg")
EVENTS: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"content": {"text/event-stream": {}}}},
}
METRICS: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"content": {"text/plain": {}}}},
}


@routes.add("GET", "/docs", PUBLIC)
async def swagger_page() -> HTMLResponse:
    """Serve `/docs`. Its URLs are relative, so that it works under any prefix."""
    return get_swagger_ui_html(
        openapi_url="./openapi.json",
        title="sparseface: the routes",
        swagger_js_url=f".{ASSETS}/swagger-ui-bundle.js",
        swagger_css_url=f".{ASSETS}/swagger-ui.css",
        swagger_favicon_url="./page/files/icon.svg",
        swagger_ui_parameters={"validatorUrl": None},
    )


def document(app: FastAPI) -> dict[str, Any]:
    """Build the app's OpenAPI document."""
    spec = get_openapi(
        title=app.title, version=app.version, description=app.description, routes=app.routes
    )
    spec["servers"] = [{"url": "."}]  # relative to this document, and so under any prefix
    components = spec["components"]["schemas"]
    for unused in "HTTPValidationError", "ValidationError":
        components.pop(unused, None)
    paths = json.dumps(spec["paths"])
    bodies = [model for reference, model in _referred.items() if f'"{reference}"' in paths]
    for model in *bodies, schemas.Problem:
        schema = TypeAdapter(model).json_schema(ref_template=f"{_SCHEMAS}{{model}}")
        components |= schema.pop("$defs", {}) | {model.__name__: schema}
    spec["components"]["securitySchemes"] = {
        "bearer": {"type": "http", "scheme": "bearer"},
        "header": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
    }
    problem = {
        "description": "An error of the whole request",
        "content": {problems.MEDIA_TYPE: {"schema": _ref(schemas.Problem)}},
    }
    for path, operations in spec["paths"].items():
        for operation in operations.values():
            operation["responses"].pop("422", None)
            operation["responses"] |= {"4XX": problem, "503": problem, "507": problem}
            if path not in {"/healthz", "/readyz"}:
                operation["security"] = [{"bearer": []}, {"header": []}, {}]
    return spec
