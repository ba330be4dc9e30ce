"""Requests to a sparseface server: retries, paging, and its errors as exceptions."""

import time
from functools import cache
from typing import Any, Self, TypeVar, cast

import httpx
from pydantic import TypeAdapter

from sparseface import InvalidArgumentError, UnavailableError
from sparseface._internal import checks, network
from sparseface_service import problems

Item = TypeVar("Item")

_PAGE = 1000
_RETRIES = 5


class Connection:
    """What the clients share. A request that a busy server turns away is sent again."""

    def __init__(self, url: str, key: str | None = None) -> None:
        if not url.lower().startswith(("http://", "https://")):
            raise InvalidArgumentError(
                f"{url!r} is not a server's URL, such as http://127.0.0.1:8000"
            )
        headers = {b"Authorization": f"Bearer {key.strip()}".encode()} if key else {}
        try:
            self._http = network.http_client(
                url, base_url=url, headers=headers, timeout=httpx.Timeout(600, connect=10)
            )
        except httpx.InvalidURL as error:
            raise InvalidArgumentError(f"{url!r} is not a server's URL: {error}") from None
        self._where = str(self._http.base_url.copy_with(userinfo=b"")).rstrip("/")

    def close(self) -> None:
        """Close the connections."""
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _pages(
        self, kind: str, query: dict[str, Any], after: str | None, limit: int | None
    ) -> list[Any]:
        items: list[Any] = []
        limit = None if limit is None else checks.positive("limit", limit)
        while True:
            paging = {"limit": min(_PAGE, limit - len(items)) if limit else _PAGE} | (
                {"after": after} if after else {}
            )
            page = self._json("GET", f"/v1/{kind}", query | paging)
            items.extend(page[kind])
            after = page["next"]
            if after is None or len(items) == limit:
                return items

    def _json(
        self, method: str, path: str, query: dict[str, Any] | None = None, **body: Any
    ) -> Any:
        response = self._call(method, path, query, **body)
        if "json" not in response.headers.get("content-type", ""):
            raise self._stranger(response)
        return response.json()

    def _call(
        self, method: str, path: str, query: dict[str, Any] | None = None, **body: Any
    ) -> httpx.Response:
        for pause in [*(0.25 * 2**attempt for attempt in range(_RETRIES)), None]:
            try:
                response = self._http.request(method, path, params=query, **body)
            except httpx.HTTPError as error:
                raise UnavailableError(
                    f"{self._where} cannot be reached ({error}); is the server running?",
                    "unreachable",
                ) from None
            if response.status_code != httpx.codes.SERVICE_UNAVAILABLE or pause is None:
                break
            time.sleep(pause)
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


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def parsed(kind: type[Item], value: object) -> Item:
    """Turn a reply's JSON into a result."""
    return cast(Item, _adapter(cast(Any, kind)).validate_python(value))
