"""List the images under some paths on one machine, so that another machine can read them."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeAlias

from sparseface import NamedImage, SourceError
from sparseface._internal import archives, chunks, files, inputs, unreadable_image
from sparseface_cli import images

_OF_THIS_PROCESS = ("/dev/stdin", "/dev/fd/", "/proc/")


@dataclass(frozen=True, slots=True)
class Loose:
    """An image in a file of its own, which is read by its absolute path."""

    name: str
    file: files.File


@dataclass(frozen=True, slots=True)
class Packed:
    """An image in an archive. `place` is its index there, since two members may have one name."""

    name: str
    archive: Path
    place: int
    member: str


Entry: TypeAlias = Loose | Packed | NamedImage
"""An image for a worker. A `NamedImage` already carries its content or its error."""


def shares(paths: Sequence[str], count: int) -> Iterator[list[Entry]]:
    """List the images of `images.batches`, with the same order and names, without reading them."""
    return chunks(_entries(paths), count)


def _entries(paths: Sequence[str]) -> Iterator[Entry]:
    for given in paths:
        path = Path(given).absolute()
        for each in images.pictures(given):
            if isinstance(each, images.Found):
                name, file, place = each
                yield Loose(name, file) if place is None else Packed(name, path, place, file.name)
            elif each.data == given and _is_shared(given):
                yield Loose(given, files.File((given,), partial(files.read_path, path)))
            else:  # It is an error already, a wrong path, or a pipe.
                yield inputs.loaded(each)


def _is_shared(path: str) -> bool:
    """Whether another process could read a file by this path."""
    return os.path.isfile(path) and not path.startswith(_OF_THIS_PROCESS)  # noqa: PTH113


def is_readable(entry: Loose | Packed) -> bool:
    """Whether this machine can read the file, or open the archive."""
    if isinstance(entry, Packed):
        return os.access(entry.archive, os.R_OK)
    return isinstance(entry.file.image().data, bytes)


class Fetcher:
    """Reads entries. It keeps the latest archive open, since opening one means listing it."""

    def __init__(self) -> None:
        self._stack = ExitStack()
        self._archive: Path | None = None
        self._members: list[files.File] = []

    def batches(
        self, share: Sequence[Entry], missed: list[Loose | Packed]
    ) -> Iterator[list[NamedImage]]:
        """Yield the entries' images. Entries whose file cannot be read are also added to `missed`."""
        return inputs.batches(self._images(share, missed), len(share))

    def _images(self, share: Sequence[Entry], missed: list[Loose | Packed]) -> Iterator[NamedImage]:
        for entry in share:
            if isinstance(entry, NamedImage):
                yield entry
                continue
            try:
                if isinstance(entry, Packed):
                    yield self._member(entry).image(entry.name)
                else:
                    yield NamedImage(entry.name, entry.file.read(-1))
            except (OSError, SourceError) as error:
                missed.append(entry)
                yield NamedImage(entry.name, unreadable_image(error))

    def _member(self, entry: Packed) -> files.File:
        if entry.archive != self._archive:
            self._archive = None
            self._stack.close()
            stream = self._stack.enter_context(entry.archive.open("rb"))
            self._members = self._stack.enter_context(archives.open_archive(stream, "it"))
            self._archive = entry.archive
        if entry.place >= len(self._members) or self._members[entry.place].name != entry.member:
            raise OSError("its archive has changed")
        return self._members[entry.place]
