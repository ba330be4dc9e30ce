"""`Client`, which uses a server's gallery over HTTP."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any, TypeVar
from urllib.parse import quote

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
    Verification,
)
from sparseface._internal import Images, checks, inputs, no_such_face
from sparseface_service import outgoing
from sparseface_service.connection import Connection, parsed

Item = TypeVar("Item")


class Client(Connection):
    """`Gallery`'s methods over HTTP, with the same arguments, results and exceptions.

    A large batch goes in several requests, and one that a busy server turns away is sent again.
    """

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
        self,
        subject: str | None = None,
        *,
        after: str | None = None,
        limit: int | None = None,
        containing: str | None = None,
    ) -> list[Subject]:
        """See `Gallery.subjects`."""
        query = {"containing": text} if (text := checks.search_text(containing)) else {}
        query |= {} if subject is None else {"subject": checks.subject_name(subject)}
        return parsed(list[Subject], self._pages("subjects", query, after, limit))

    def faces(
        self, subject: str | None = None, *, after: str | None = None, limit: int | None = None
    ) -> list[Face]:
        """See `Gallery.faces`."""
        query = {} if subject is None else {"subject": checks.subject_name(subject)}
        return parsed(list[Face], self._pages("faces", query, after, limit))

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
        return parsed(
            Subject,
            self._json(
                "PATCH", "/v1/subjects", {"subject": checks.subject_name(subject)}, json=change
            ),
        )

    def merge(self, subject: str, into: str) -> Subject:
        """See `Gallery.merge`."""
        query = {"subject": checks.subject_name(subject), "into": checks.subject_name(into)}
        return parsed(Subject, self._json("POST", "/v1/subjects/merge", query))

    def remove(self, subject: str) -> None:
        """See `Gallery.remove`."""
        self._call("DELETE", "/v1/subjects", {"subject": checks.subject_name(subject)})

    def remove_face(self, id: str) -> None:
        """See `Gallery.remove_face`."""
        self._call("DELETE", _face_path(id))

    def info(self) -> Info:
        """See `Gallery.info`."""
        return parsed(Info, self._json("GET", "/v1/gallery"))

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
                results.append(parsed(kind, answer | {"name": name}))
        return Batch(results, self.info().revision if revision is None else revision)

    def _named(self, images: Images) -> Iterator[NamedImage]:
        return outgoing.named(images, lambda: self.info().features == "vectors")


def _face_path(id: str) -> str:
    text = checks.face_id(id)
    if "/" in text or not text.strip("."):  # These would change the route.
        raise no_such_face(text)
    return f"/v1/faces/{quote(text, safe='')}"
