"""The files of a folder or an archive, and which of them are meant as pictures."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from sparseface.checks import storable
from sparseface.errors import SourceError, unreadable_image
from sparseface.pictures.diagnosis import looks_like_an_image
from sparseface.pictures.formats import EXTENSIONS
from sparseface.pictures.inputs import NamedImage
from sparseface.sources import code_pages

_PICTURE = re.compile(rf"\.({EXTENSIONS})$", re.IGNORECASE)
_SET_ASIDE = re.compile(r"(\.(bad|bak|old|orig|part|tmp|crdownload)|~)$", re.IGNORECASE)
_YALE_AMBIENT = re.compile(r"yaleB\d+_P\d+_Ambient\.", re.IGNORECASE)
_CLUTTER = {"__macosx", "thumbs.db", "desktop.ini", "@eadir", "$recycle.bin"}


@dataclass(frozen=True)
class File:
    """A file at the path `parts` in a source. `read` takes the most bytes wanted, or -1 for all."""

    parts: tuple[str, ...]
    read: Callable[[int], bytes]
    size: int = 0  # known only in an archive
    guessed: tuple[str, ...] = ()  # the parts that were not UTF-8, and were read as Western

    @property
    def name(self) -> str:
        """The file's path within the source, with forward slashes."""
        return "/".join(self.parts)

    def image(self, name: str | None = None) -> NamedImage:
        """Read the file as an image. If it cannot be read, the image carries the error."""
        try:
            return NamedImage(name or self.name, self.read(-1))
        except OSError as error:
            return NamedImage(name or self.name, unreadable_image(error))

    def objection(self) -> str | None:
        """Return the reason to skip this file, or None if it should be read as a face."""
        if _YALE_AMBIENT.match(self.parts[-1]):
            return "it is Yale B's shot with the flash off"
        if _SET_ASIDE.search(self.parts[-1]):
            return "its extension marks it as set aside"
        with suppress(OSError):
            if not _PICTURE.search(self.parts[-1]) and not looks_like_an_image(self.read(16)):
                return "it is not a picture"
        return None


def is_clutter(part: str) -> bool:
    """Whether a file or folder is one that an operating system has added."""
    return part.startswith(".") or part.lower() in _CLUTTER


def text_of(name: str) -> str:
    """Convert a file's name to NFC text. One that is not UTF-8 is assumed to come from Windows."""
    if storable(name) != name:
        name = name.encode("utf-8", "surrogateescape").decode("cp1252", "backslashreplace")
    return unicodedata.normalize("NFC", storable(name))


def natural(name: str) -> list[tuple[str, int]]:
    """Make a sort key that puts s2 before s10."""
    return [
        (text, int(digits or 0)) for digits, text in re.findall(r"([0-9]{1,18})|([^0-9]+)", name)
    ]


def read_path(path: Path, size: int) -> bytes:
    """Read up to `size` bytes of a file on disk, or all of it for -1."""
    if path.exists() and not path.is_file():  # A pipe would never end.
        raise OSError("it is not an ordinary file")
    with path.open("rb") as file:
        return file.read(size)


def file_at(names: Sequence[str], read: Callable[[int], bytes], size: int = 0) -> File:
    """Make a `File` from the parts of its path, as the system or an archive has them."""
    guessed = tuple(text_of(name) for name in names if code_pages.is_undecoded(name))
    return File(tuple(map(text_of, names)), read, size, guessed)


def _refuse(error: SourceError) -> None:
    raise error


def walk(
    folder: Path,
    unreadable: Callable[[SourceError], None] = _refuse,
    marks: Sequence[str] = (),
    parts: tuple[str, ...] = (),
    above: tuple[Path, ...] = (),
) -> Iterator[File]:
    """Yield every file below a folder, in order. Links are followed, but never in a circle.

    `unreadable` gets the error for each folder that cannot be read. An inner folder is passed over if
    it is a gallery, or holds a file that is named in `marks`.
    """
    if folder.resolve() in above:
        return
    try:
        with os.scandir(folder) as scan:
            children = sorted(
                (each for each in scan if not is_clutter(each.name)),
                key=lambda each: natural(each.name),
            )
    except OSError as error:
        unreadable(SourceError(f"the folder {folder} cannot be read: {error.strerror}"))
        return
    if parts and any(os.path.lexists(folder / mark) for mark in ("gallery.db", *marks)):
        return
    for child in children:
        place = (*parts, child.name)
        if child.is_dir():
            yield from walk(Path(child), unreadable, marks, place, (*above, folder.resolve()))
        else:
            yield file_at(place, partial(read_path, Path(child)))
