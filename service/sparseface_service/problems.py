"""Errors as HTTP replies, and back."""

from dataclasses import asdict
from http import HTTPStatus
from typing import Any

from starlette.responses import JSONResponse

from sparseface import errors
from sparseface.checks import storable
from sparseface_service.schemas import Problem

MEDIA_TYPE = "application/problem+json"

_STATUSES: dict[type[errors.SparsefaceError], int] = {
    errors.SourceError: 400,
    errors.AccessError: 401,
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.LimitError: 413,
    errors.InvalidArgumentError: 422,
    errors.UnavailableError: 503,
    errors.GalleryError: 503,
    errors.StorageError: 507,
}
# Codes whose status is not the usual one of their class.
_SPECIAL: dict[str, tuple[type[errors.SparsefaceError], int]] = {
    "malformed_request": (errors.InvalidArgumentError, 400),
    "forbidden": (errors.AccessError, 403),
    "stalled": (errors.UnavailableError, 408),
    "bad_gallery": (errors.GalleryError, 503),
}


def reply(
    status: int, detail: str, code: str, headers: dict[str, str] | None = None, **more: Any
) -> JSONResponse:
    """A problem document."""
    problem = Problem("about:blank", HTTPStatus(status).phrase, status, storable(detail), code)
    usual = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}.get(status, {})
    return JSONResponse(asdict(problem) | more, status, usual | (headers or {}), MEDIA_TYPE)


def status_of(error: errors.SparsefaceError) -> int:
    """The status that stands for an exception."""
    return _SPECIAL[error.code][1] if error.code in _SPECIAL else _STATUSES.get(type(error), 400)


def reply_to(error: errors.SparsefaceError) -> JSONResponse:
    """The reply that stands for an exception."""
    return reply(status_of(error), str(error), error.code)


def error_from(status: int, detail: str, code: str) -> errors.SparsefaceError:
    """The exception that a reply stands for."""
    kinds = (kind for kind, usual in _STATUSES.items() if usual == status)
    return (_SPECIAL[code][0] if code in _SPECIAL else next(kinds, errors.SparsefaceError))(
        detail, code
    )
