"""Write the folders of portraits, the table and the page, and never over anything of the user's."""

import csv
import hashlib
import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import astuple
from importlib.resources import files
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import jinja2

from sparseface.checks import cell
from sparseface.errors import ConflictError, StorageError
from sparseface.grouping import memory
from sparseface.grouping.collection import FaceInPhoto
from sparseface.grouping.groups import PAGE, TABLE, Group
from sparseface.runtime.progress import Progress
from sparseface.sightings.survey import GROUP_FILE
from sparseface.storage import schema
from sparseface.storage.store import Store

_UNFINISHED = ".sparseface-group.part"
_OWN = {
    _UNFINISHED,
    *(name + end for name in (GROUP_FILE, memory.LOCK) for end in ("", "-wal", "-journal")),
}
_LEFT_BY_VIEWERS = {".DS_Store", "Thumbs.db", "desktop.ini", ".directory"}


class _Portrait(NamedTuple):
    path: str
    face: FaceInPhoto


@contextmanager
def claimed(out: Path) -> Iterator[Store]:
    """Make the output folder and open its store. Refuse a folder with files that no run wrote."""
    with _explained(out):
        if out.exists() and not out.is_dir():
            raise ConflictError(
                f"{out} is a file; OUT comes last, and is a new folder for the groups"
            )
        out.mkdir(parents=True, exist_ok=True)
        if not (out / GROUP_FILE).exists():
            _earlier_output(out, {})
    with memory.opened(out) as store:
        with _explained(out):
            _earlier_output(out, memory.written(store))
        yield store


def write(
    out: Path,
    faces: Sequence[FaceInPhoto],
    groups: Sequence[Group],
    store: Store,
    progress: Progress,
) -> None:
    """Replace what an earlier run wrote. A portrait's number is that of its row in the table."""
    sheets = [
        (group, [_Portrait(f"{group.folder}/face-{i + 1:05}.jpg", faces[i]) for i in group.faces])
        for group in groups
    ]
    keys = {path: face.stored.key for _, portraits in sheets for path, face in portraits}
    texts = {TABLE: _table(faces, groups), PAGE: _page(sheets, len(faces) - len(keys))}

    def content(path: str) -> bytes:
        if path in texts:
            return texts[path].encode()
        with store.reading() as records:
            return records.sightings.contents(schema.portraits, [keys[path]])[keys[path]]

    with _explained(out):
        for path in _earlier_output(out, memory.written(store)):  # The user may have been at work.
            (path.rmdir if path.is_dir() else path.unlink)()
        checksums = {path: _checksum(content(path)) for path in [*keys, *texts]}
        memory.set_written(store, checksums)
        for done, name in enumerate(checksums, 1):
            (out / name).parent.mkdir(exist_ok=True)
            (out / _UNFINISHED).write_bytes(content(name))
            (out / _UNFINISHED).replace(out / name)
            progress("Writing portraits", done, len(checksums))


def _earlier_output(out: Path, written: Mapping[str, str]) -> list[Path]:
    """List what an earlier run left, each folder after its files. Refuse anything else."""
    folders = {str(PurePosixPath(path).parent) for path in written}

    def inside(folder: Path) -> Iterator[Path]:
        for path in sorted(folder.iterdir()):
            name = path.relative_to(out).as_posix()
            if name in _OWN:
                continue
            if not path.is_symlink() and path.is_dir() and name in folders:
                yield from inside(path)
            elif path.is_symlink() or not (path.is_file() and is_disposable(path, name)):
                change = "has been changed" if name in written else "this command did not write"
                raise ConflictError(
                    f"{out} holds {name}, which {change}, so nothing there was replaced. OUT comes "
                    "last, and is a new or empty folder",
                    "not_empty",
                )
            yield path

    def is_disposable(file: Path, name: str) -> bool:
        if file.name in _LEFT_BY_VIEWERS or file.name.startswith("._"):
            return True
        return name in written and _checksum(file.read_bytes()) == written[name]

    own = {*folders, *written}
    return [path for path in inside(out) if path.relative_to(out).parts[0] in own]


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _table(faces: Sequence[FaceInPhoto], groups: Sequence[Group]) -> str:
    names = {place: group.name for group in groups for place in group.faces}
    rows = csv.writer(text := io.StringIO())
    rows.writerow(["name", "group", "x", "y", "width", "height"])
    for place, face in enumerate(faces):
        rows.writerow([cell(face.photo), cell(names.get(place)), *astuple(face.stored.box)])
    return text.getvalue()


def _page(sheets: Sequence[tuple[Group, list[_Portrait]]], ungrouped: int) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = environment.from_string(files(__package__).joinpath(PAGE).read_text("utf-8"))
    return template.render(sheets=sheets, ungrouped=ungrouped)


@contextmanager
def _explained(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(f"{out} cannot be written: {error.strerror or error}") from None
