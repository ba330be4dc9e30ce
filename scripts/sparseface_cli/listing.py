"""List the images under some paths on one machine, so that another machine can read them."""

import os
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeAlias

from sparseface import ImageError, NamedImage, SourceError
from sparseface._internal import archives, files, inputs, unreadable_image
from sparseface_cli import arguments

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


def entries(paths: Sequence[str]) -> Iterator[Entry]:
    """List the images of `arguments.batches`, with the same order and names, without reading them."""
    for given in paths:
        try:
            yield from _entries(given)
        except SourceError as error:
            yield NamedImage(given, ImageError(str(error), error.code))
        except OSError:
            yield _read_now(given)


def _entries(given: str) -> Iterator[Entry]:
    path = Path(given).absolute()
    if path.is_dir():
        # A folder fails as a whole if any part cannot be listed, and it may be too long to hold.
        deque(files.walk(Path(given)), maxlen=0)
        for name, _, file in arguments.pictures(given, files.walk(path)):
            yield Loose(name, file)
    elif arguments.is_archive(given):
        with path.open("rb") as stream, archives.open_archive(stream, "it") as members:
            for name, place, file in arguments.pictures(given, members):
                yield Packed(name, path, place, file.name)
    elif path.is_file() and not given.startswith(_OF_THIS_PROCESS):
        yield Loose(given, files.File((given,), partial(files.read_path, path)))
    else:
        yield _read_now(given)


def _read_now(given: str) -> NamedImage:
    """Read a path here: it is a pipe, which no other process could read, or it is wrong."""
    return inputs.loaded(NamedImage(given, given))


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

    def images(self, share: Sequence[Entry], missed: list[Loose | Packed]) -> Iterator[NamedImage]:
        """Yield each entry's image. Entries whose file cannot be read are also added to `missed`."""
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
