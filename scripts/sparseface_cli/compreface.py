"""Read the subjects and the examples of a CompreFace recognition service, over its API."""

import os
import re
import time
from itertools import cycle
from typing import Any, Self, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError

from sparseface import AccessError, ImageError, InvalidArgumentError, SourceError, UnavailableError
from sparseface._internal import checks, network

Model = TypeVar("Model", bound=BaseModel)

KEY_VARIABLE = "COMPREFACE_API_KEY"

_BY_ID = {"sort": "id,asc"}
# Examples get lost at the pages' edges, and each size puts those elsewhere.
_PAGE_SIZES = 1000, 2000, 700
_LISTINGS_IN_VAIN = 9
_PAUSES = 0.25, 0.5, 1, 2  # seconds, before each further try
_PASSING = {408, 429, 500, 502, 503, 504}
_KEY_CODES = {10, 20}  # CompreFace's numbers for a wrong key and for a missing one


class Example(BaseModel):
    """One of a subject's pictures."""

    image_id: str
    subject: str

    @property
    def name(self) -> str:
        """The name that its face gets in a gallery."""
        return checks.storable(f"compreface/{self.image_id}")


class _Page(BaseModel):
    faces: list[Example]
    total_pages: int
    total_elements: int


class _Subjects(BaseModel):
    subjects: list[str]


class CompreFace:
    """A recognition service, which its key chooses. No redirect is followed, as the key would go too."""

    def __init__(self, url: str) -> None:
        if not (key := os.environ.get(KEY_VARIABLE, "").strip()):
            raise InvalidArgumentError(f"set {KEY_VARIABLE} to the recognition service's key")
        root = re.sub(r"/api/v1(/recognition)?$", "", url.strip().rstrip("/"))
        try:
            base = httpx.URL(f"{root}/api/v1/recognition")
        except httpx.InvalidURL:
            base = httpx.URL()
        if base.scheme not in {"http", "https"} or not base.host or base.query or base.fragment:
            raise InvalidArgumentError(
                "--from-compreface takes a server's URL, such as http://192.0.2.7:8000"
            )
        headers = {"x-api-key": checks.key(key)}
        self._http = network.http_client(str(base), base_url=base, headers=headers, timeout=60)
        self._where = str(httpx.URL(root).copy_with(userinfo=b""))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def subjects(self) -> list[str]:
        """List the subjects, with those that have no example."""
        return self._parsed(_Subjects, "subjects").subjects

    def examples(self) -> tuple[list[Example], int]:
        """List the examples, and count those that no page showed.

        CompreFace's pages have no order unless one is asked for, and a change on the server moves
        examples between them. So a short list is made again, for as long as that shows more.
        """
        found, order, in_vain = dict[str, Example](), _BY_ID, 0
        for size in cycle(_PAGE_SIZES):
            known = len(found)
            try:
                total = self._list_into(found, size=size, **order)
            except (SourceError, UnavailableError):
                if found or not order:
                    raise
                order = {}  # This release of CompreFace may not know that order.
                continue
            in_vain = 0 if len(found) > known else in_vain + 1
            if len(found) >= total or in_vain == _LISTINGS_IN_VAIN:
                break
        return list(found.values()), max(total - len(found), 0)

    def _list_into(self, found: dict[str, Example], **query: object) -> int:
        """Read every page once, and return the number of examples that CompreFace counts."""
        number, pages = 0, 1
        while number < pages:
            page = self._parsed(_Page, "faces", page=number, **query)
            found |= {example.image_id: example for example in page.faces}
            number, pages = number + 1, page.total_pages if page.faces else 0
        return page.total_elements

    def image(self, example: Example) -> bytes | ImageError:
        """Fetch an example's picture. Only a server that is out of reach raises."""
        reply = self._get(f"faces/{quote(example.image_id, safe='')}/img")
        if not reply.is_success:
            return ImageError(f"CompreFace answered {reply.status_code}", "unreadable_image")
        return reply.content or ImageError("CompreFace has not kept its picture", "no_picture")

    def _parsed(self, model: type[Model], path: str, **query: object) -> Model:
        reply = self._get(path, **query)
        try:
            return model.model_validate_json(reply.content if reply.is_success else b"")
        except ValidationError:
            if reply.status_code in _PASSING:
                raise self._unreachable(f"it answered {reply.status_code}") from None
            moved = ", a redirect" if reply.is_redirect else ""
            raise SourceError(
                f"{self._where} answered {reply.status_code}{moved}, and not with CompreFace's list of "
                f"{path}; check the URL, and that {KEY_VARIABLE} is a recognition service's key"
            ) from None

    def _get(self, path: str, **query: Any) -> httpx.Response:
        for pause in *_PAUSES, None:
            try:
                reply = self._http.get(path, params=query)
                if reply.status_code not in _PASSING or pause is None:
                    break
            except httpx.HTTPError as error:
                if pause is None:
                    raise self._unreachable(str(error) or type(error).__name__) from None
            time.sleep(pause)
        if reply.status_code in {401, 403} or _code(reply) in _KEY_CODES:
            raise AccessError(f"{self._where} refuses the key in {KEY_VARIABLE}")
        if reply.status_code in {502, 503, 504}:
            raise self._unreachable(f"it answered {reply.status_code}")
        return reply

    def _unreachable(self, cause: str) -> UnavailableError:
        return UnavailableError(
            f"{self._where} cannot be reached ({cause}); run this again to go on where it stopped",
            "unreachable",
        )


def _code(reply: httpx.Response) -> int | None:
    try:
        return None if reply.is_success else int(reply.json()["code"])
    except (ValueError, LookupError, TypeError):
        return None
