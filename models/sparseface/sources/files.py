"""The files of a folder or an archive, and which of them are meant as pictures."""

import re
import stat
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from sparseface.checks import storable
from sparseface.errors import unreadable_image
from sparseface.pictures import raw
from sparseface.pictures.diagnosis import looks_like_an_image
from sparseface.pictures.formats import EXTENSIONS
from sparseface.pictures.inputs import NamedImage
from sparseface.results import Failure
from sparseface.sources import code_pages

STRAY, UNREADABLE = "stray", "unreadable_image"

_PICTURE = re.compile(rf"\.({EXTENSIONS})$", re.IGNORECASE)
_SET_ASIDE = re.compile(r"(\.(bad|bak|old|orig|part|tmp|crdownload)|~)$", re.IGNORECASE)
_YALE_AMBIENT = re.compile(r"yaleB\d+_P\d+_Ambient\.", re.IGNORECASE)
_RAW = re.compile(rf"\.({raw.EXTENSIONS})$", re.IGNORECASE)
_DEVELOPED = re.compile(r"\.(jpe?g|hei[cf]|hif)$", re.IGNORECASE)
_CLUTTER = {
    *("__macosx", "network trash folder", "temporary items"),  # macOS
    *("thumbs.db", "desktop.ini", "$recycle.bin", "system volume information"),  # Windows
    *("@eadir", "#recycle", "#snapshot", "@sharebin", "@sharesnap", "@tmp"),  # Synology, ASUSTOR
    *("@recycle", "@recently-snapshot", "@transcode", "@__thumb"),  # QNAP
    *("~snapshot", "lost+found"),  # NetApp, Linux
}


@dataclass(frozen=True)
class File:
    """A file at the path `parts` in a source. `read` takes the most bytes wanted, or -1 for all."""

    parts: tuple[str, ...]
    read: Callable[[int], bytes]
    size: int = 0  # known only in an archive
    guessed: tuple[str, ...] = ()  # the parts that were not UTF-8, and were read as Western
    left_out: Failure | None = None  # the reason to skip it, if listing has already found one
    path: Path | None = None  # where it is, if it is in a folder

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

    @property
    def is_unreadable(self) -> bool:
        """Whether this entry is a folder or a link that cannot be read."""
        return self.left_out is not None and self.left_out.code == UNREADABLE

    def objection(self) -> Failure | None:
        """Return the reason to skip this file, or None if it should be read as a face.

        The code is `STRAY` for a file that is not a face, and `UNREADABLE` for a bad folder or link.
        """
        if self.left_out:
            return self.left_out
        if _YALE_AMBIENT.match(self.parts[-1]):
            return Failure(STRAY, "it is Yale B's shot with the flash off")
        if _SET_ASIDE.search(self.parts[-1]):
            return Failure(STRAY, "its extension marks it as set aside")
        with suppress(OSError):
            if not _PICTURE.search(self.parts[-1]) and not looks_like_an_image(self.read(16)):
                return Failure(STRAY, "it is not a picture")
        return None


def is_clutter(part: str) -> bool:
    """Whether a file or folder is one that a system has added, such as its bin or its snapshots."""
    return part.startswith(".") or part.lower() in _CLUTTER


def text_of(name: str) -> str:
    """Convert a file's name to NFC text. One that is not UTF-8 is assumed to come from Windows."""
    if storable(name) != name:
        name = name.encode("utf-8", "surrogateescape").decode("cp1252", "backslashreplace")
    return unicodedata.normalize("NFC", storable(name))


def natural(name: str) -> list[tuple[str, int]]:
    """Make a sort key that puts s2 before s10."""
    runs = re.findall(r"([0-9]{1,18})|([^0-9]+)", name)
    return [(text, int(digits or 0)) for digits, text in runs]


def read_path(path: Path, size: int) -> bytes:
    """Read up to `size` bytes of a file on disk, or all of it for -1."""
    if not stat.S_ISREG(path.stat().st_mode):  # A pipe would never end.
        raise OSError("it is not an ordinary file")
    with path.open("rb") as file:
        return file.read(size)


def file_at(
    names: Sequence[str], read: Callable[[int], bytes], size: int = 0, path: Path | None = None
) -> File:
    """Make a `File` from the parts of its path, as the system or an archive has them."""
    guessed = tuple(text_of(name) for name in names if code_pages.is_undecoded(name))
    return File(tuple(map(text_of, names)), read, size, guessed, path=path)


def without_raw_twins(files: Sequence[File]) -> list[File]:
    """Mark each RAW file to be left out if the camera's JPEG of the same shot lies beside it."""

    def shot(file: File) -> str:
        return file.name.rpartition(".")[0].lower()

    developed = {shot(file) for file in files if _DEVELOPED.search(file.name)}
    twin = Failure(STRAY, "it is a RAW file whose JPEG or HEIC is read instead")
    return [
        replace(file, left_out=twin) if _RAW.search(file.name) and shot(file) in developed else file
        for file in files
    ]
