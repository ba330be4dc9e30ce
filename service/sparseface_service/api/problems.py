"""Turn exceptions into HTTP replies, and those replies back into exceptions."""

from dataclasses import asdict
from http import HTTPStatus
from typing import Any

from starlette.responses import JSONResponse
from starlette.types import Scope

from sparseface import (
    AccessError,
    ConflictError,
    GalleryError,
    ImageError,
    InvalidArgumentError,
    LimitError,
    NotFoundError,
    SourceError,
    SparsefaceError,
    StorageError,
    UnavailableError,
)
from sparseface_service.api.schemas import Problem

MEDIA_TYPE = "application/problem+json"

_BAD_IMAGE = "urn:sparseface:bad-image"  # Its status, 400, is also that of a bad source.

_STATUSES: dict[type[SparsefaceError], int] = {
    SourceError: 400,
    AccessError: 401,
    NotFoundError: 404,
    ConflictError: 409,
    LimitError: 413,
    InvalidArgumentError: 422,
    UnavailableError: 503,
    GalleryError: 503,
    StorageError: 507,
}
# Codes whose status is not the usual one of their class.
_SPECIAL: dict[str, tuple[type[SparsefaceError], int]] = {
    "malformed_request": (InvalidArgumentError, 400),
    "forbidden": (AccessError, 403),
    "stalled": (UnavailableError, 408),
    "bad_gallery": (GalleryError, 503),
}


def reply(
    status: int, detail: str, code: str, headers: dict[str, str] | None = None, **more: Any
) -> JSONResponse:
    """Make a reply that holds a problem document (RFC 9457)."""
    problem = Problem("about:blank", HTTPStatus(status).phrase, status, printable(detail), code)
    usual = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}.get(status, {})
    return JSONResponse(asdict(problem) | more, status, usual | (headers or {}), MEDIA_TYPE)


def status_of(error: SparsefaceError) -> int:
    """Return the HTTP status for an exception."""
    usual = (status for kind, status in _STATUSES.items() if isinstance(error, kind))
    return _SPECIAL[error.code][1] if error.code in _SPECIAL else next(usual, 400)


def printable(text: str) -> str:
    """Escape half of a surrogate pair, which a message may quote and UTF-8 cannot hold."""
    return text.encode(errors="backslashreplace").decode()


def reply_to(error: SparsefaceError, scope: Scope) -> JSONResponse:
    """Turn an exception into a reply that holds a problem document."""
    if allowed := scope.get("allowed_methods"):  # The path is right, and only the method wrong.
        return reply(405, str(error), error.code, {"Allow": allowed})
    kind = {"type": _BAD_IMAGE} if isinstance(error, ImageError) else {}
    return reply(status_of(error), str(error), error.code, None, **kind)


def error_from(problem: dict[str, Any]) -> SparsefaceError:
    """Turn a problem document back into the exception that it reports."""
    status, code = problem["status"], problem["code"]
    usual = next((kind for kind, its in _STATUSES.items() if its == status), SparsefaceError)
    kind = ImageError if problem["type"] == _BAD_IMAGE else usual
    return (_SPECIAL[code][0] if code in _SPECIAL else kind)(problem["detail"], code)
