"""List a folder once, to know which of its files may hold names."""

import os
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from sparseface.tags.picasa import CONTACTS_NAME, INI_NAMES, caseless


class Sidecars(NamedTuple):
    """`own` is `photo.jpg.xmp`. `shared` is `photo.xmp`, which may serve `photo.cr2` as well."""

    own: Path | None
    shared: Path | None


class Folder:
    """The sidecars and Picasa's files that a folder had when it was listed, in any letter case."""

    def __init__(self, path: Path) -> None:
        self.path = path
        names: list[str] = []
        with suppress(OSError, ValueError):
            names = sorted(os.listdir(path))  # noqa: PTH208 (A Path for each would be far slower.)
        self._sidecars: dict[str, list[str]] = {}
        picasas = []
        for name in names:
            lower = name.lower()
            if lower.endswith(".xmp"):
                self._sidecars.setdefault(caseless(name[:-4]), []).append(name)
            elif lower in INI_NAMES or lower == CONTACTS_NAME:
                picasas.append(path / name)
        self.inis = [each for each in picasas if each.name.lower() in INI_NAMES]
        self.contacts = [*self.inis, *(each for each in picasas if each not in self.inis)]
        others = [name for name in names if name[-4:].lower() != ".xmp"] if self._sidecars else []
        self._names, self._stems = set(others), set(map(_stem, others))

    def sidecars(self, name: str) -> Sidecars:
        """Return the sidecars of the photo with this name."""
        if not self._sidecars:
            return Sidecars(None, None)
        stem = _stem(name)
        is_shared = stem != name and stem not in self._names  # a.jpg.xmp is not for a.jpg.png.
        return Sidecars(self._sidecar(name), self._sidecar(stem) if is_shared else None)

    def _sidecar(self, base: str) -> Path | None:
        """Prefer the same spelling. Another counts unless it is exactly that of another file."""
        other = None
        for name in reversed(self._sidecars.get(caseless(base), ())):  # .xmp before .XMP
            if name[:-4] == base:
                return self.path / name
            if name[:-4] not in self._names and name[:-4] not in self._stems:
                other = other or self.path / name
        return other

    @cached_property
    def contacts_stamp(self) -> str:
        """The state of Picasa's files here."""
        return "".join(map(stamp_of, self.contacts))


def _stem(name: str) -> str:
    return name.rpartition(".")[0] or name


def stamp_of(path: Path) -> str:
    """Describe a file's state. Programs can put its time of modification back, but not that of change."""
    try:
        status = path.stat()
    except OSError as error:
        return f"{error.errno};"
    return f"{status.st_size},{status.st_mtime_ns},{status.st_ctime_ns};"
