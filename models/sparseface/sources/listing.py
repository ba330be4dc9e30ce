"""What a source holds, before any picture is read."""

from dataclasses import dataclass, field
from typing import Any

from sparseface import checks
from sparseface.errors import InvalidArgumentError
from sparseface.images.inputs import NamedImage
from sparseface.results import Failure
from sparseface.sources.files import File


@dataclass(frozen=True)
class Entry:
    """One face to be. `id` is the one that it had in the gallery it was exported from."""

    subject: str
    name: str
    file: File
    id: str | None = None

    def image(self) -> NamedImage:
        """Read its file."""
        return self.file.image(self.name)


@dataclass
class Listing:
    """The faces of a source, the files passed over, and the subjects' metadata if it has any."""

    entries: list[Entry] = field(default_factory=list)
    skipped: list[Failure] = field(default_factory=list)
    metadata: dict[str, dict[str, Any]] = field(default_factory=dict)

    def add(self, subject: str, file: File) -> None:
        """List a face, unless its subject's name cannot be used."""
        try:
            self.entries.append(Entry(checks.subject_name(subject), file.name, file))
        except InvalidArgumentError as error:
            self.skip(file.name, str(error))

    def skip(self, name: str, reason: str, code: str = "skipped") -> None:
        """Note a file that is left out."""
        self.skipped.append(Failure(code, f"{name}: {reason}"))
