"""Sort the files that were dropped on the page, by the rules for a folder on the disk.

The files stay in the browser, which gives each one's path and first bytes. No path is ever opened.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sparseface.pictures.diagnosis import looks_like_an_image, not_an_image
from sparseface.sources import archives, manifest
from sparseface.sources.files import File, file_at, is_clutter, natural, without_raw_twins

_LIST = re.compile(r"\.[ct]sv$", re.IGNORECASE)
_LOOSE_LIST = re.compile(r"\.([ct]sv|txt)$", re.IGNORECASE)
_MOST_LISTS, _LARGEST_LIST = 4, 2**24


@dataclass(frozen=True)
class Dropped:
    """A file at `path`. `start` is its first bytes, or all of them once they have been wanted.

    The path of one that `is_packed` begins with its archive's name. `guessed` is as in `File`.
    """

    path: Sequence[str]
    size: int
    start: bytes
    is_packed: bool = False
    guessed: Sequence[str] = ()


@dataclass(frozen=True)
class Start:
    """Reads what is known of a dropped file. `place` is the file's number in the drop."""

    place: int
    data: bytes

    def __call__(self, size: int) -> bytes:
        """Return up to `size` bytes, or all that are known for -1."""
        return self.data if size < 0 else self.data[:size]


def place_of(file: File) -> int:
    """Return a dropped file's number in its drop."""
    assert isinstance(file.read, Start)
    return file.read.place


@dataclass(frozen=True)
class LeftOut:
    """A file that will not be used, or a line of a list, and why."""

    name: str
    reason: str


@dataclass
class Drop:
    """Sorted files. Their paths are within `root`, if just one folder or archive was dropped.

    It is complete only once the browser has replaced the `archives` with the files in them, and
    given all the bytes of those that are `wanted`. Both are lists of places.
    """

    given: Sequence[Dropped]
    root: str | None
    files: list[File] = field(default_factory=list)
    pictures: list[File] = field(default_factory=list)
    lists: list[File] = field(default_factory=list)
    manifest: File | None = None
    strays: list[tuple[File, str]] = field(default_factory=list)
    clutter: int = 0
    archives: list[int] = field(default_factory=list)
    wanted: list[int] = field(default_factory=list)

    @property
    def is_archive(self) -> bool:
        """Whether all that was dropped is one archive."""
        return self.root is not None and self.given[0].is_packed

    def is_loose(self, file: File) -> bool:
        """Whether a file was chosen by itself, and not with a folder or an archive."""
        return len(self.given[place_of(file)].path) == 1

    def left_out(self, file: File, reason: str) -> LeftOut:
        """Name a file as the user knows it, with the reason to leave it out."""
        return LeftOut("/".join(self.given[place_of(file)].path), reason)


def sort(given: Sequence[Dropped], largest_archive: int) -> Drop:
    """Tell the pictures from the rest. Several things that were dropped count as one folder's."""
    has_root = len({each.path[0] for each in given}) == 1 and all(each.path[1:] for each in given)
    drop = Drop(given, _folder_of(given[0]) if has_root else None)
    for place, each in enumerate(given):
        if any(map(is_clutter, each.path[1:] or each.path)):
            drop.clutter += 1
        else:
            names = each.path[1:] if has_root else [_folder_of(each), *each.path[1:]]
            file = file_at(names, Start(place, each.start), each.size)
            drop.files.append(replace(file, guessed=tuple(each.guessed)))
    if not (drop.is_archive or all(map(drop.is_loose, drop.files))):  # Those have an order.
        drop.files.sort(key=lambda file: [natural(part) for part in file.parts])
    drop.files = without_raw_twins(drop.files)
    for file in drop.files:
        _sort_file(drop, file, largest_archive)
    drop.manifest = manifest.manifest_among(drop.files)
    texts = [*drop.lists, *filter(None, [drop.manifest])]
    drop.wanted = [place_of(file) for file in texts if len(file.read(-1)) < file.size]
    return drop


def _folder_of(file: Dropped) -> str:
    """Return the first name of a path. An archive stands for a folder, so its extension goes."""
    first = file.path[0]
    return (archives.EXTENSION.sub("", first) or first) if file.is_packed else first


def _sort_file(drop: Drop, file: File, largest_archive: int) -> None:
    name, start, is_loose = file.parts[-1], file.read(-1), drop.is_loose(file)
    if archives.is_meant_as_archive(name, start):
        if not is_loose:
            drop.strays.append((file, "it is an archive among other files; drop it by itself"))
        elif file.size > largest_archive:
            limit = f"the server opens archives of up to {largest_archive / 2**20:,.4g} MB"
            drop.strays.append((file, f"{limit}; unpack this one, and drop the folder"))
        else:
            drop.archives.append(place_of(file))
    elif not (objection := file.objection()):
        drop.pictures.append(file)
    elif not is_loose or file.left_out:
        drop.strays.append((file, objection.message))
    elif looks_like_an_image(start):  # One that was chosen by itself is tried whatever its name.
        drop.pictures.append(file)
    else:
        drop.strays.append((file, str(not_an_image(start))))
    is_list = (_LOOSE_LIST if is_loose else _LIST).search(name) and file.size <= _LARGEST_LIST
    if is_list and len(drop.lists) < _MOST_LISTS:
        drop.lists.append(file)


class Member(NamedTuple):
    """A file of an archive, as the browser is told of it. `error` says why it cannot be read."""

    path: tuple[str, ...]
    size: int
    guessed: tuple[str, ...]
    error: str | None


def unpack(file: File) -> tuple[Member, bytes]:
    """Describe a file of an archive, and read it."""
    try:
        content = file.read(-1)
    except OSError as error:
        return Member(file.parts, 0, file.guessed, str(error).partition(" (")[0]), b""
    return Member(file.parts, len(content), file.guessed, None), content
