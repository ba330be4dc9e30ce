"""`Client`, which uses a server's gallery over HTTP."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import cache
from typing import Any, Self, TypeVar, cast
from urllib.parse import quote

import httpx
from pydantic import TypeAdapter

from sparseface import (
    Batch,
    Detection,
    Embedding,
    Enrolment,
    Face,
    Failure,
    Identification,
    Info,
    InvalidArgumentError,
    NamedImage,
    Subject,
    UnavailableError,
    Verification,
)
from sparseface._internal import Images, checks, inputs, network, no_such_face
from sparseface_service import outgoing, problems

Item = TypeVar("Item")

_PAGE = 1000
_RETRIES = 5


class Client:
    """`Gallery`'s methods over HTTP, with the same arguments, results and exceptions.

    A large batch goes in several requests, and one that a busy server turns away is sent again.
    """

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

    def identify(
        self, images: Images, threshold: float = 0.5, top: int = 3, explain: bool = False
    ) -> Batch[Identification]:
        """See `Gallery.identify`."""
        query = {
            "threshold": checks.threshold(threshold),
            "top": checks.positive("top", top),
            "explain": bool(explain),
        }
        return self._send(Identification, "/v1/identify", query, self._named(images))

    def verify(self, subject: str, images: Images, threshold: float = 0.5) -> Batch[Verification]:
        """See `Gallery.verify`."""
        query = {"subject": checks.subject_name(subject), "threshold": checks.threshold(threshold)}
        return self._send(Verification, "/v1/verify", query, self._named(images))

    def compare(
        self, reference: Images, images: Images, threshold: float = 0.5
    ) -> Batch[Verification]:
        """See `Gallery.compare`."""
        query = {"threshold": checks.threshold(threshold)}
        known = outgoing.reference(self._named(reference))
        return self._send(Verification, "/v1/compare", query, self._named(images), known)

    def detect(self, images: Images) -> Batch[Detection]:
        """See `Gallery.detect`."""
        return self._send(Detection, "/v1/detect", {}, inputs.named(images))

    def embed(self, images: Images) -> Batch[Embedding]:
        """See `Gallery.embed`."""
        return self._send(Embedding, "/v1/embed", {}, self._named(images))

    def enroll(self, subject: str, images: Images) -> Batch[Enrolment]:
        """See `Gallery.enroll`."""
        return self._send(
            Enrolment, "/v1/faces", {"subject": checks.subject_name(subject)}, self._named(images)
        )

    def subjects(
        self, *, after: str | None = None, limit: int | None = None, containing: str | None = None
    ) -> list[Subject]:
        """See `Gallery.subjects`."""
        query = {"containing": text} if (text := checks.search_text(containing)) else {}
        return _parsed(list[Subject], self._pages("subjects", query, after, limit))

    def faces(
        self, subject: str | None = None, *, after: str | None = None, limit: int | None = None
    ) -> list[Face]:
        """See `Gallery.faces`."""
        query = {} if subject is None else {"subject": checks.subject_name(subject)}
        return _parsed(list[Face], self._pages("faces", query, after, limit))

    def face_image(self, id: str) -> bytes:
        """See `Gallery.face_image`."""
        return self._call("GET", f"{_face_path(id)}/image").content

    def update(
        self, subject: str, *, name: str | None = None, metadata: Mapping[str, Any] | None = None
    ) -> Subject:
        """See `Gallery.update`."""
        change = {
            "name": None if name is None else checks.subject_name(name),
            "metadata": None if metadata is None else checks.metadata(metadata),
        }
        return _parsed(
            Subject,
            self._json(
                "PATCH", "/v1/subjects", {"subject": checks.subject_name(subject)}, json=change
            ),
        )

    def merge(self, subject: str, into: str) -> Subject:
        """See `Gallery.merge`."""
        query = {"subject": checks.subject_name(subject), "into": checks.subject_name(into)}
        return _parsed(Subject, self._json("POST", "/v1/subjects/merge", query))

    def remove(self, subject: str) -> None:
        """See `Gallery.remove`."""
        self._call("DELETE", "/v1/subjects", {"subject": checks.subject_name(subject)})

    def remove_face(self, id: str) -> None:
        """See `Gallery.remove_face`."""
        self._call("DELETE", _face_path(id))

    def info(self) -> Info:
        """See `Gallery.info`."""
        return _parsed(Info, self._json("GET", "/v1/gallery"))

    def _send(
        self,
        kind: type[Item],
        path: str,
        query: dict[str, Any],
        images: Iterator[NamedImage],
        reference: dict[str, Any] | None = None,
    ) -> Batch[Item]:
        results: list[Any] = []
        revision = None
        for group in outgoing.groups(images):
            body = outgoing.body(group, reference)
            reply = self._json("POST", path, query, **body) if body else {}
            revision, answers = reply.get("revision", revision), iter(reply.get("results", []))
            for name, entry in group:
                if isinstance(entry, Failure):
                    answer: Any = {"id": None, "faces": [], "error": asdict(entry)}
                elif (answer := next(answers))["error"]:  # A vector travels without its name.
                    cause = answer["error"]["message"].removeprefix(answer["name"])
                    answer["error"]["message"] = f"{name}{cause}"
                results.append(_parsed(kind, answer | {"name": name}))
        return Batch(results, self.info().revision if revision is None else revision)

    def _named(self, images: Images) -> Iterator[NamedImage]:
        return outgoing.named(images, lambda: self.info().features == "vectors")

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


def _parsed(kind: type[Item], value: object) -> Item:
    return cast(Item, _adapter(cast(Any, kind)).validate_python(value))


def _face_path(id: str) -> str:
    text = checks.face_id(id)
    if "/" in text or not text.strip("."):  # These would change the route.
        raise no_such_face(text)
    return f"/v1/faces/{quote(text, safe='')}"
