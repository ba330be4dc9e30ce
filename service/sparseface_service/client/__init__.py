"""`Client` and `AsyncClient`, which use a server's gallery over HTTP."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any, Literal, Self, TypeVar

import httpx

from sparseface import (
    Batch,
    Box,
    Camera,
    Detection,
    Embedding,
    Enrolment,
    Face,
    Failure,
    Identification,
    Info,
    NamedImage,
    Page,
    Photo,
    Review,
    Sighting,
    Stranger,
    Subject,
    Suspect,
    Verification,
)
from sparseface_service.client import encoding
from sparseface_service.client.connection import BlockingConnection, Connection, blocking, parsed
from sparseface_service.client.encoding import Images, checked

Item = TypeVar("Item")

_MOST_FOUND = 10_000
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
        *,
        remember: bool = False,
        source: str | None = None,
    ) -> Batch[Identification]:
        """See `Gallery.identify`."""
        query = checked(threshold=threshold, top=top, explain=explain)
        query |= encoding.given(false_accept=false_accept)
        if source := encoding.remembered_source(remember, source):
            query |= {"remember": True, "source": source}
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

    async def sightings(
        self,
        subject: str | None = None,
        *,
        state: Literal["confirmed", "suggested", "unknown", "ignored"] | None = None,
        stranger: str | None = None,
        source: encoding.PathLike | None = None,
        since: encoding.Time | None = None,
        until: encoding.Time | None = None,
        least_sure_first: bool = False,
        after: str | None = None,
        limit: int | None = None,
    ) -> Page[Sighting]:
        """See `Gallery.sightings`."""
        query = encoding.given(subject=subject, state=state, stranger=stranger, source=source)
        query |= encoding.given(since=since, until=until, after=after, limit=limit)
        return await _page(
            self._server, Sighting, query | checked(least_sure_first=least_sure_first)
        )

    async def sighting_image(self, id: str) -> bytes:
        """See `Gallery.sighting_image`."""
        return (await self._server.call("GET", f"{encoding.path_of('sighting', id)}/image")).content

    async def sighting_picture(self, id: str, size: int = 1600) -> bytes:
        """See `Gallery.sighting_picture`."""
        path = f"{encoding.path_of('sighting', id)}/picture"
        return (await self._server.call("GET", path, checked(size=size))).content

    async def strangers(
        self, *, after: str | None = None, limit: int | None = None
    ) -> Page[Stranger]:
        """See `Gallery.strangers`."""
        return await _page(self._server, Stranger, encoding.given(after=after, limit=limit))

    async def review(
        self,
        sightings: Iterable[str] | None = None,
        *,
        stranger: str | None = None,
        subject: str | None = None,
        is_not: str | None = None,
        ignore: bool = False,
        leave_out: Iterable[str] | None = None,
        undo: bool = False,
    ) -> Review:
        """See `Gallery.review`."""
        asked = encoding.review(sightings, stranger, subject, is_not, ignore, leave_out, undo)
        return parsed(Review, await self._server.json("POST", "/v1/review", json=asked._asdict()))

    async def look_up(self, image: Images, limit: int | None = None) -> list[Sighting]:
        """See `Gallery.look_up`. A server gives the first 10,000 at most."""
        query = {"limit": min(encoding.given(limit=limit).get("limit", _MOST_FOUND), _MOST_FOUND)}
        body = {"images": [await self._server.compute(partial(encoding.only_image, image))]}
        found = await self._server.json("POST", "/v1/sightings/look-up", query, json=body)
        return parsed(list[Sighting], found["sightings"])

    async def photos(
        self,
        subjects: str | Iterable[str] = (),
        *,
        since: encoding.Time | None = None,
        until: encoding.Time | None = None,
        after: str | None = None,
        limit: int | None = None,
    ) -> Page[Photo]:
        """See `Gallery.photos`."""
        query = encoding.given(since=since, until=until, after=after, limit=limit)
        return await _page(
            self._server, Photo, query | {"subject": encoding.subject_names(subjects)}
        )

    async def photo(self, id: str) -> Photo:
        """See `Gallery.photo`."""
        return parsed(Photo, await self._server.json("GET", encoding.path_of("photo", id)))

    async def photo_picture(self, id: str, size: int = 1600) -> bytes:
        """See `Gallery.photo_picture`."""
        path = f"{encoding.path_of('photo', id)}/picture"
        return (await self._server.call("GET", path, checked(size=size))).content

    async def add_sighting(self, photo: str, box: Box) -> Sighting:
        """See `Gallery.add_sighting`."""
        new = checked(photo=photo, box=box)
        return parsed(Sighting, await self._server.json("POST", "/v1/sightings", json=new))

    async def forget(
        self,
        sightings: Iterable[str] | None = None,
        *,
        stranger: str | None = None,
        source: encoding.PathLike | None = None,
        before: encoding.Time | None = None,
    ) -> int:
        """See `Gallery.forget`."""
        encoding.something_to_forget(sightings, stranger, source, before)
        asked = encoding.given(sightings=sightings, stranger=stranger, source=source, before=before)
        return int((await self._server.json("POST", "/v1/forget", json=asked))["forgotten"])

    async def cameras(self) -> list[Camera]:
        """List the cameras that the server watches for this gallery, with their states."""
        return parsed(list[Camera], (await self._server.json("GET", "/v1/cameras"))["cameras"])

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
    sightings = blocking(AsyncClient.sightings)
    sighting_image = blocking(AsyncClient.sighting_image)
    sighting_picture = blocking(AsyncClient.sighting_picture)
    strangers = blocking(AsyncClient.strangers)
    review = blocking(AsyncClient.review)
    look_up = blocking(AsyncClient.look_up)
    photos = blocking(AsyncClient.photos)
    photo = blocking(AsyncClient.photo)
    photo_picture = blocking(AsyncClient.photo_picture)
    add_sighting = blocking(AsyncClient.add_sighting)
    forget = blocking(AsyncClient.forget)
    cameras = blocking(AsyncClient.cameras)
    info = blocking(AsyncClient.info)
    tune = blocking(AsyncClient.tune)


async def _info(server: Connection) -> Info:
    return parsed(Info, await server.json("GET", "/v1/gallery"))


async def _page(server: Connection, kind: type[Item], query: dict[str, Any]) -> Page[Item]:
    page = await server.pages(f"{kind.__name__.lower()}s", query)
    return Page((parsed(kind, each) for each in page), page.next)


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
