"""`Client` and `AsyncClient`, which use a server's gallery over HTTP."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any, Self, TypeVar

import httpx

from sparseface import (
    Batch,
    Detection,
    Embedding,
    Enrolment,
    Face,
    Failure,
    Identification,
    Info,
    NamedImage,
    Subject,
    Suspect,
    Verification,
)
from sparseface_service.client import encoding
from sparseface_service.client.connection import BlockingConnection, Connection, blocking, parsed
from sparseface_service.client.encoding import Images, checked

Item = TypeVar("Item")

_PATIENT = httpx.Timeout(None, connect=10)  # Embedding a large gallery again may take hours.


class AsyncClient:
    """`Gallery`'s methods over HTTP, as coroutines, with the same arguments, results and exceptions.

    A large batch goes in several requests, and one that a busy server turns away is sent again.
    """

    def __init__(self, url: str, key: str | None = None) -> None:
        self._server = Connection(url, key)

    async def close(self) -> None:
        """Close the connections."""
        await self._server.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def identify(
        self,
        images: Images,
        threshold: float = 0.5,
        top: int = 3,
        explain: bool = False,
        false_accept: float | None = None,
    ) -> Batch[Identification]:
        """See `Gallery.identify`."""
        query = checked(threshold=threshold, top=top, explain=explain)
        query |= encoding.given(false_accept=false_accept)
        named = await _named(self._server, images)
        return await _send(self._server, Identification, "/v1/identify", query, named)

    async def verify(
        self,
        subject: str,
        images: Images,
        threshold: float = 0.5,
        false_accept: float | None = None,
    ) -> Batch[Verification]:
        """See `Gallery.verify`."""
        query = checked(subject=subject, threshold=threshold) | encoding.given(
            false_accept=false_accept
        )
        named = await _named(self._server, images)
        return await _send(self._server, Verification, "/v1/verify", query, named)

    async def compare(
        self,
        reference: Images,
        images: Images,
        threshold: float = 0.5,
        false_accept: float | None = None,
    ) -> Batch[Verification]:
        """See `Gallery.compare`."""
        query, server = checked(threshold=threshold), self._server
        query |= encoding.given(false_accept=false_accept)
        known = await server.compute(partial(encoding.reference, await _named(server, reference)))
        named = await _named(server, images)
        return await _send(server, Verification, "/v1/compare", query, named, known)

    async def detect(self, images: Images) -> Batch[Detection]:
        """See `Gallery.detect`."""
        return await _send(self._server, Detection, "/v1/detect", {}, encoding.named(images, False))

    async def embed(self, images: Images) -> Batch[Embedding]:
        """See `Gallery.embed`."""
        named = await _named(self._server, images)
        return await _send(self._server, Embedding, "/v1/embed", {}, named)

    async def enroll(self, subject: str, images: Images, check: bool = False) -> Batch[Enrolment]:
        """See `Gallery.enroll`."""
        query, named = checked(subject=subject, check=check), await _named(self._server, images)
        return await _send(self._server, Enrolment, "/v1/faces", query, named)

    async def add_subject(self, name: str, metadata: Mapping[str, Any] | None = None) -> Subject:
        """See `Gallery.add_subject`."""
        query, notes = checked(subject=name), encoding.given(metadata=metadata)
        return parsed(Subject, await self._server.json("POST", "/v1/subjects", query, json=notes))

    async def subjects(
        self,
        subject: str | None = None,
        *,
        after: str | None = None,
        limit: int | None = None,
        containing: str | None = None,
    ) -> list[Subject]:
        """See `Gallery.subjects`."""
        query = encoding.given(subject=subject, after=after, limit=limit, containing=containing)
        return parsed(list[Subject], await self._server.pages("subjects", query))

    async def faces(
        self, subject: str | None = None, *, after: str | None = None, limit: int | None = None
    ) -> list[Face]:
        """See `Gallery.faces`."""
        query = encoding.given(subject=subject, after=after, limit=limit)
        return parsed(list[Face], await self._server.pages("faces", query))

    async def face(self, id: str) -> Face:
        """See `Gallery.face`."""
        return parsed(Face, await self._server.json("GET", encoding.face_path(id)))

    async def face_image(self, id: str) -> bytes:
        """See `Gallery.face_image`."""
        return (await self._server.call("GET", f"{encoding.face_path(id)}/image")).content

    async def suspects(self) -> list[Suspect]:
        """See `Gallery.suspects`."""
        return parsed(list[Suspect], (await self._server.json("GET", "/v1/suspects"))["suspects"])

    async def move_face(self, id: str, subject: str) -> Face:
        """See `Gallery.move_face`."""
        path, change = encoding.face_path(id), checked(subject=subject)
        return parsed(Face, await self._server.json("PATCH", path, json=change))

    async def update(
        self, subject: str, *, name: str | None = None, metadata: Mapping[str, Any] | None = None
    ) -> Subject:
        """See `Gallery.update`."""
        change, query = encoding.given(name=name, metadata=metadata), checked(subject=subject)
        return parsed(Subject, await self._server.json("PATCH", "/v1/subjects", query, json=change))

    async def merge(self, subject: str, into: str) -> Subject:
        """See `Gallery.merge`."""
        query = checked(subject=subject, into=into)
        return parsed(Subject, await self._server.json("POST", "/v1/subjects/merge", query))

    async def remove(self, subject: str) -> None:
        """See `Gallery.remove`."""
        await self._server.call("DELETE", "/v1/subjects", checked(subject=subject))

    async def remove_face(self, id: str) -> None:
        """See `Gallery.remove_face`."""
        await self._server.call("DELETE", encoding.face_path(id))

    async def info(self) -> Info:
        """See `Gallery.info`."""
        return await _info(self._server)

    async def tune(
        self,
        *,
        features: str | None = None,
        false_accept: float | None = None,
        network: encoding.PathLike | None = None,
        progress: encoding.Progress = encoding.silent,
    ) -> Info:
        """See `Gallery.tune`. A server takes a `network` by its name alone, and reports no progress."""
        asked = encoding.given(features=features, false_accept=false_accept, network=network)
        progress("Tuning", 0, 1)
        tuned = await self._server.json("POST", "/v1/tune", json=asked, timeout=_PATIENT)
        progress("Tuning", 1, 1)
        return parsed(Info, tuned)


class Client:
    """`Gallery`'s methods over HTTP, with the same arguments, results and exceptions.

    It is `AsyncClient` for programs without asyncio. Any number of threads may share one.
    """

    def __init__(self, url: str, key: str | None = None) -> None:
        self._server = BlockingConnection(url, key)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    close = blocking(AsyncClient.close)
    identify = blocking(AsyncClient.identify)
    verify = blocking(AsyncClient.verify)
    compare = blocking(AsyncClient.compare)
    detect = blocking(AsyncClient.detect)
    embed = blocking(AsyncClient.embed)
    enroll = blocking(AsyncClient.enroll)
    add_subject = blocking(AsyncClient.add_subject)
    subjects = blocking(AsyncClient.subjects)
    faces = blocking(AsyncClient.faces)
    face = blocking(AsyncClient.face)
    face_image = blocking(AsyncClient.face_image)
    suspects = blocking(AsyncClient.suspects)
    move_face = blocking(AsyncClient.move_face)
    update = blocking(AsyncClient.update)
    merge = blocking(AsyncClient.merge)
    remove = blocking(AsyncClient.remove)
    remove_face = blocking(AsyncClient.remove_face)
    info = blocking(AsyncClient.info)
    tune = blocking(AsyncClient.tune)


async def _info(server: Connection) -> Info:
    return parsed(Info, await server.json("GET", "/v1/gallery"))


async def _named(server: Connection, images: Images) -> Iterator[NamedImage]:
    """Name the inputs as the gallery would. It is asked what it holds only if they are ambiguous."""
    images, is_ambiguous = await server.compute(partial(encoding.may_be_vectors, images))
    return encoding.named(images, is_ambiguous and (await _info(server)).features == "vectors")


async def _send(
    server: Connection,
    kind: type[Item],
    path: str,
    query: dict[str, Any],
    images: Iterator[NamedImage],
    reference: dict[str, Any] | None = None,
) -> Batch[Item]:
    results, revision, warning, groups = list[Item](), None, None, encoding.groups(images)
    while group := await server.compute(lambda: next(groups, None)):
        body = encoding.body(group, reference)
        reply = await server.json("POST", path, query, **body) if body else {}
        revision, answers = reply.get("revision", revision), iter(reply.get("results", []))
        warning = reply.get("warning", warning)
        for name, entry in group:
            if isinstance(entry, Failure):
                answer: Any = {"id": None, "faces": [], "error": asdict(entry)}
            elif (answer := next(answers))["error"]:  # A vector travels without its name.
                cause = answer["error"]["message"].removeprefix(answer["name"])
                answer["error"]["message"] = f"{name}{cause}"
            results.append(parsed(kind, answer | {"name": name}))
    revision = (await _info(server)).revision if revision is None else revision
    return Batch(results, revision, warning)
