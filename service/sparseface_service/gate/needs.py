"""What each route needs of its caller, and what each protocol brings of its own."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from http import HTTPMethod
from typing import Any, Literal, TypeVar

from fastapi import APIRouter
from starlette.responses import Response
from starlette.routing import compile_path
from starlette.types import Scope

from sparseface import NotFoundError, SparsefaceError

Handler = TypeVar("Handler", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False)
class Need:
    """The least `key` that a route takes. A probe of the whole server skips every check."""

    key: Literal["read", "write"] | None
    is_probe: bool = False
    is_queued: bool = True  # The others are needed most when the queue is full.


PUBLIC, READ, WRITE = Need(None), Need("read"), Need("write")
LIVENESS, READINESS = Need(None, True, is_queued=False), Need("read", True, is_queued=False)
MONITORING = Need("read", is_queued=False)
UNDECLARED = Need("write")
"""The default. So a route that is added with no thought of keys is closed to all but the owner."""


class Routes:
    """A router whose routes each declare their `Need`. The keywords are those of `APIRouter`."""

    def __init__(self, **options: Any) -> None:
        self.router = APIRouter(generate_unique_id_function=lambda route: route.name, **options)
        self._needs = defaultdict[str, list[tuple[re.Pattern[str], Need]]](list)

    def add(
        self, method: str, path: str, need: Need, tag: str = "", body: Any = None, **options: Any
    ) -> Callable[[Handler], Handler]:
        """Decorate a handler. `tag` and `body` are for OpenAPI, and the keywords are FastAPI's."""
        self.declare(method, path, need)
        options |= {"tags": [tag] if tag else None, "openapi_extra": body}
        return self.router.api_route(path, methods=[method], **options)

    def declare(self, method: str, path: str, need: Need) -> None:
        """Say what a route needs. Call it by itself for one that FastAPI makes."""
        self._needs[method].append((compile_path(self.router.prefix + path)[0], need))

    def need_of(self, method: str, path: str) -> Need | None:
        """Return the need of the first route that matches, as the router would choose it."""
        routes = self._needs.get("GET" if method == "HEAD" else method, ())
        return next((need for pattern, need in routes if pattern.match(path)), None)


@dataclass(frozen=True)
class Protocol:
    """The routes of one small app, where its callers put their keys, and how it reports errors."""

    routes: Sequence[Routes]
    keys_in: Callable[[Scope], list[bytes]]
    reply_to: Callable[[SparsefaceError, Scope], Response]
    allows_any_origin: bool = False  # if a key guards it
    advice: str = "/docs lists the routes"  # for a request that matches none

    def need_of(self, scope: Scope) -> Need:
        """Return what a request's route needs."""
        method, path = scope.get("method", ""), route_path(scope)
        return next(filter(None, (each.need_of(method, path) for each in self.routes)), UNDECLARED)

    def methods_of(self, scope: Scope) -> list[str]:
        """List the methods that a request's path has."""
        path = route_path(scope)
        return [
            name for name in HTTPMethod if any(each.need_of(name, path) for each in self.routes)
        ]

    def no_route(self, scope: Scope) -> NotFoundError:
        """Make the error for a request that matches no route."""
        route = f"{scope['method']} {scope['path'][:200]}"
        return NotFoundError(f"there is no route {route}; {self.advice}", "no_such_route")


def route_path(scope: Scope) -> str:
    """Return a request's path within this app, which another app may have mounted under a prefix."""
    path: str = scope["path"]
    root = scope.get("root_path", "")
    return path[len(root) :] if f"{path}/".startswith(f"{root}/") else path
