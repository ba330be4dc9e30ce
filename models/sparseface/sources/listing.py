"""The listing of a source: its faces and their subjects, before any picture is read."""

from dataclasses import dataclass, field, replace
from typing import Any

from sparseface import checks
from sparseface.errors import InvalidArgumentError
from sparseface.pictures.inputs import NamedImage, Vector
from sparseface.results import Box, Failure
from sparseface.sources.files import File


@dataclass(frozen=True, slots=True)
class Entry:
    """A face that is yet to be read. An exported face keeps the `id` and `box` that it had."""

    subject: str
    name: str
    content: File | Vector
    id: str | None = None
    box: Box | None = None

    def image(self) -> NamedImage:
        """Read the entry's file, or wrap its vector, as a named image."""
        if isinstance(self.content, Vector):
            return NamedImage(self.name, self.content)
        return replace(self.content.image(self.name), box=self.box)


@dataclass
class Listing:
    """The faces of a source, the files passed over, and the subjects' metadata if it has any.

    `holds` is set only if the faces are ready to store. It is "crops", "photo" or "vectors".
    An export also has its gallery's `settings`, the record of its `embedding`, and the files of any
    `sightings`.
    """

    entries: list[Entry] = field(default_factory=list)
    skipped: list[Failure] = field(default_factory=list)
    metadata: dict[str, dict[str, Any]] = field(default_factory=dict)
    holds: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    embedding: dict[str, Any] = field(default_factory=dict)
    sightings: list[File] = field(default_factory=list)

    def add(self, subject: str, content: File | Vector, name: str) -> None:
        """List a face, unless its subject's name cannot be used."""
        try:
            self.entries.append(Entry(checks.subject_name(subject), name, content))
        except InvalidArgumentError as error:
            self.skip(name, str(error))

    def skip(self, name: str, reason: str, code: str = "skipped") -> None:
        """Note a file that is left out."""
        self.skipped.append(Failure(code, f"{name}: {reason}"))
