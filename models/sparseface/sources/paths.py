"""List what a path holds. Every command that takes folders and archives does it through this."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from sparseface.errors import SourceError
from sparseface.results import Failure
from sparseface.sources import archives, files
from sparseface.sources.files import File, file_at, read_path


class Contents(NamedTuple):
    """The files of a folder or an archive. A folder's are listed lazily, and can be iterated once."""

    files: Iterable[File]
    is_archive: bool


@contextmanager
def contents_of(
    path: Path, marks: Sequence[str] = (), name: str | None = None
) -> Iterator[Contents | None]:
    """Open a folder or an archive for the length of the block. Anything else gives None.

    Only the path itself can raise `SourceError`, which calls it `name`. What cannot be read inside
    it is listed, with an `objection`.
    An inner folder is passed over if it is a gallery, or holds a file that is named in `marks`.
    """
    name = name or str(path)
    with ExitStack() as stack:
        try:
            if os.path.isdir(path):  # noqa: PTH112 (Unlike Path's, it never raises.)
                contents = Contents(_walk(path, _children(path), ("gallery.db", *marks)), False)
            elif _is_archive(path):
                file = stack.enter_context(path.open("rb"))
                contents = Contents(stack.enter_context(archives.open_archive(file, name)), True)
            else:
                contents = None
        except OSError as error:
            raise SourceError(f"{name} cannot be read: {error.strerror or error}") from None
        yield contents


def name_within(given: str, file: File) -> str:
    """Name a file of a folder or an archive, for results and messages."""
    return f"{given.rstrip('/')}/{file.name}"


def _is_archive(path: Path) -> bool:
    with suppress(OSError, ValueError):  # Reading it as a picture will say why.
        return archives.is_meant_as_archive(path.name, read_path(path, 512))
    return False


def _children(folder: Path) -> list[os.DirEntry[str]]:
    with os.scandir(folder) as scan:
        kept = (each for each in scan if not files.is_clutter(each.name))
        return sorted(kept, key=lambda each: files.natural(each.name))


def _walk(
    folder: Path,
    children: Sequence[os.DirEntry[str]],
    marks: Sequence[str],
    parts: tuple[str, ...] = (),
    above: tuple[str, ...] = (),
) -> Iterator[File]:
    """Yield every file below a folder, in order. Links are followed, but never in a circle."""
    above = (*above, os.path.realpath(folder))
    paths = [folder / child.name for child in children]
    own = [file_at((*parts, path.name), partial(read_path, path), path=path) for path in paths]
    for child, path, file in zip(children, paths, files.without_raw_twins(own), strict=True):
        try:
            if child.is_symlink():
                child.stat()  # It may lead nowhere, to itself, or where this user may not go.
            if not child.is_dir():
                yield file
            elif os.path.realpath(path) not in above and not _is_marked(path, marks):
                yield from _walk(path, _children(path), marks, (*parts, child.name), above)
        except OSError as error:
            kind = "link" if os.path.islink(path) else "folder"  # noqa: PTH114
            cause = f"the {kind} cannot be read: {error.strerror}"
            yield replace(file, left_out=Failure(files.UNREADABLE, cause))


def _is_marked(folder: Path, marks: Sequence[str]) -> bool:
    return any(os.path.lexists(folder / mark) for mark in marks)
