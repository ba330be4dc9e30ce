"""Requests to a sparseface server: retries, paging, and its errors as exceptions.

The clients' code is written once, as coroutines. Over a `BlockingConnection` they never wait for an
event loop, so `blocking` can run them to their end without one.
"""

import asyncio
import time
from collections.abc import Callable, Coroutine
from functools import cache, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import httpx
from pydantic import TypeAdapter

from sparseface import InvalidArgumentError, Page, UnavailableError
from sparseface._internal import proxies
from sparseface_service.api import problems

Item = TypeVar("Item")
Arguments = ParamSpec("Arguments")

_PAGE = 1000
_RETRIES = 5


class Connection:
    """One server, for asyncio. A request that a busy server turns away is sent again."""

    def __init__(self, url: str, key: str | None) -> None:
        if not url.lower().startswith(("http://", "https://")):
            raise InvalidArgumentError(
                f"{url!r} is not a server's URL, such as http://127.0.0.1:8000"
            )
        try:
            base = httpx.URL(url)
        except httpx.InvalidURL as error:
            raise InvalidArgumentError(f"{url!r} is not a server's URL: {error}") from None
        headers = {b"Authorization": f"Bearer {key.strip()}".encode()} if key else {}
        self._http = self._open(base, headers=headers, timeout=httpx.Timeout(600, connect=10))
        self._where = str(base.copy_with(userinfo=b"")).rstrip("/")

    def _open(self, base: httpx.URL, **options: Any) -> Any:
        transport = proxies.transport_to(base, httpx.AsyncHTTPTransport)
        return httpx.AsyncClient(base_url=base, transport=transport, **options)

    async def _send(self, method: str, path: str, **options: Any) -> httpx.Response:
        return cast(httpx.Response, await self._http.request(method, path, **options))

    async def _pause(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def compute(self, work: Callable[[], Item]) -> Item:
        """Do work that would hold up the event loop, such as reading files."""
        return await asyncio.to_thread(work)

    async def close(self) -> None:
        """Close the connections."""
        await self._http.aclose()

    async def pages(self, kind: str, query: dict[str, Any]) -> Page[Any]:
        """Fetch a list, page by page, up to the query's `limit` if it has one."""
        items, limit = list[Any](), query.get("limit")
        while True:
            size = min(_PAGE, limit - len(items)) if limit else _PAGE
            page = await self.json("GET", f"/v1/{kind}", query | {"limit": size})
            items.extend(page[kind])
            if page["next"] is None or len(items) == limit:
                return Page(items, page["next"])
            query = query | {"after": page["next"]}

    async def json(
        self, method: str, path: str, query: dict[str, Any] | None = None, **body: Any
    ) -> Any:
        """Make a request, and return the reply's JSON."""
        response = await self.call(method, path, query, **body)
        if "json" not in response.headers.get("content-type", ""):
            raise self._stranger(response)
        return response.json()

    async def call(
        self, method: str, path: str, query: dict[str, Any] | None = None, **body: Any
    ) -> httpx.Response:
        """Make a request, and raise the exception that a reply of error reports."""
        for pause in [*(0.25 * 2**attempt for attempt in range(_RETRIES)), None]:
            try:
                response = await self._send(method, path, params=query, **body)
            except httpx.HTTPError as error:
                raise UnavailableError(
                    f"{self._where} cannot be reached ({error}); is the server running?",
                    "unreachable",
                ) from None
            if response.status_code != httpx.codes.SERVICE_UNAVAILABLE or pause is None:
                break
            await self._pause(pause)
        if response.is_success:
            return response
        if response.headers.get("content-type") != problems.MEDIA_TYPE:
            raise self._stranger(response)
        problem = response.json()
        if problem["code"] == "nothing_enrolled":  # Each image has its error, as from `Gallery`.
            return response
        raise problems.error_from(problem)

    def _stranger(self, response: httpx.Response) -> UnavailableError:
        return UnavailableError(
            f"{self._where} answered {response.status_code}, but not as "
            "sparseface does; check the URL",
            "unreachable",
        )


class BlockingConnection(Connection):
    """The same, but it waits on the caller's thread."""

    def _open(self, base: httpx.URL, **options: Any) -> Any:
        transport = proxies.transport_to(base, httpx.HTTPTransport)
        return httpx.Client(base_url=base, transport=transport, **options)

    async def _send(self, method: str, path: str, **options: Any) -> httpx.Response:
        return cast(httpx.Response, self._http.request(method, path, **options))

    async def _pause(self, seconds: float) -> None:
        time.sleep(seconds)

    async def compute(self, work: Callable[[], Item]) -> Item:
        """Do the work on this thread."""
        return work()

    async def close(self) -> None:
        """Close the connections."""
        self._http.close()


def blocking(
    method: Callable[Concatenate[Any, Arguments], Coroutine[Any, Any, Item]],
) -> Callable[Concatenate[Any, Arguments], Item]:
    """Make a plain method of a coroutine method, for a class that has a `BlockingConnection`."""

    @wraps(method)
    def call(self: Any, /, *given: Arguments.args, **named: Arguments.kwargs) -> Item:
        try:
            method(self, *given, **named).send(None)
        except StopIteration as end:
            return cast(Item, end.value)
        raise RuntimeError(f"{method.__name__} has waited for an event loop")

    return call


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def parsed(kind: type[Item], value: object) -> Item:
    """Turn a reply's JSON into a result."""
    return cast(Item, _adapter(cast(Any, kind)).validate_python(value))
