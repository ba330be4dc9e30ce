"""Compare a folder with what was scanned before: which files are new or changed, and which are gone."""

import os
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from sparseface.checks import storable
from sparseface.errors import SourceError
from sparseface.results import Failure
from sparseface.sources.files import STRAY, UNREADABLE, File, file_at, read_path
from sparseface.sources.paths import contents_of
from sparseface.storage.sightings.rows import FileRow
from sparseface.tags import Companions
from sparseface.video import is_video

GROUP_FILE = ".sparseface-group.db"
"""It marks a folder that `group` wrote, whose portraits are no photos."""

_BESIDE_PHOTOS = ".xmp", ".json", ".aae"  # There may be so many that they are not worth opening.


class Unread(NamedTuple):
    """A file that must be read. Its `row` has no picture yet."""

    path: Path
    row: FileRow

    @property
    def name(self) -> str:
        """The file's path, as text that can be stored and printed."""
        return storable(str(self.path))


@dataclass
class Survey:
    """What has changed in some folders. `relisted` are unchanged files whose records are out of date.

    A file that is missing is either `gone`, or `out_of_reach` as on a drive that is not mounted.
    """

    companions: Companions = field(default_factory=Companions)
    present: set[bytes] = field(default_factory=set)
    unread: list[Unread] = field(default_factory=list)
    relisted: list[FileRow] = field(default_factory=list)
    gone: set[bytes] = field(default_factory=set)
    out_of_reach: dict[bytes, Path] = field(default_factory=dict)  # each with what is missing
    skipped: list[Failure] = field(default_factory=list)
    warnings: list[Failure] = field(default_factory=list)

    def add(self, root: Path, known: Sequence[FileRow]) -> None:
        """Survey one folder or file, of which the gallery has these records."""
        rows, folder_of = {row.path: row for row in known}, cache(_identity)
        source = storable(str(root if os.path.isdir(root) else root.parent))  # noqa: PTH112
        for path, stamp in self._stamps(root, is_known=bool(known)):
            if (key := os.fsencode(path)) in self.present:  # Two of the folders overlap.
                continue
            self.present.add(key)
            old, folder = rows.get(key), folder_of(os.path.dirname(key))  # noqa: PTH120
            # A file that an outer folder's scan has found stays that folder's.
            own = old.source if old and len(old.source) < len(source) else source
            if old is None or old.stamp != stamp:
                self.unread.append(Unread(path, FileRow(key, own, None, stamp, folder)))
                continue
            if old.failure:
                self.skipped.append(old.failure)
            if (old.source, old.folder) != (own, folder):
                self.relisted.append(old._replace(source=own, folder=folder))
        self._note_missing(root, rows)

    def _stamps(self, root: Path, is_known: bool) -> Iterator[tuple[Path, str]]:
        """Yield each photo and video, with text that changes whenever it or its sidecars do."""
        for file in self._files(root, is_known):
            assert file.path is not None
            if file.name.lower().endswith(_BESIDE_PHOTOS):
                continue
            objection = file.left_out if is_video(file.name) else file.objection()
            if objection is None:
                try:
                    status = file.path.stat()
                except OSError as error:
                    objection = Failure(UNREADABLE, f"it cannot be read: {error.strerror}")
                else:
                    tags = f"{status.st_ctime_ns} {self.companions.stamp(file.path)}"
                    yield file.path, content_stamp(status) + tags
            if objection and (objection.code != STRAY or file.path == root):
                message = storable(f"{file.path}: {objection.message}")
                self.skipped.append(Failure(objection.code, message))

    def _files(self, root: Path, is_known: bool) -> Iterable[File]:
        if not os.path.exists(root):  # noqa: PTH110 (Unlike Path's, it never raises.)
            if is_known:
                return
            raise SourceError(f"there is no file or folder {storable(str(root))}")
        with contents_of(root, marks=[GROUP_FILE]) as contents:
            if contents is None:
                yield file_at([root.name], partial(read_path, root), path=root)
            elif contents.is_archive:
                raise SourceError(f"{storable(str(root))} is an archive; unpack it, and scan that")
            else:
                yield from contents.files

    def _note_missing(self, root: Path, rows: Mapping[bytes, FileRow]) -> None:
        missing = [row for path, row in rows.items() if path not in self.present]
        if not missing:
            return
        mounted = {_device(row.folder) for path, row in rows.items() if path in self.present}
        is_deleted = cache(partial(_was_deleted_from, mounted=frozenset(mounted)))
        folders = {Path(os.fsdecode(each)) for each in set(map(os.path.dirname, self.present))}
        with_files = folders | {outer for folder in folders for outer in folder.parents}
        for row in missing:
            path = Path(os.fsdecode(row.path))
            if os.path.exists(path):  # noqa: PTH110
                continue  # It was passed over, as in a hidden folder that was scanned by name.
            # A root with no file left is more likely a drive that is not mounted than one emptied.
            if (
                root in with_files
                and not os.path.lexists(path)
                and is_deleted(path.parent, row.folder)
            ):
                self.gone.add(row.path)
            else:
                empty = (p for p in path.parents if p not in with_files and p.is_relative_to(root))
                self.out_of_reach.setdefault(row.path, [path, *empty][-1])

    def not_mounted(self, moved: Collection[bytes]) -> list[Failure]:
        """Warn of each missing folder. None holds a file that is there, so each can be forgotten."""
        kept = self.out_of_reach.keys() - self.gone - set(moved)
        return [
            Failure(
                "not_mounted",
                f"{storable(str(place))}: {count:,} of its files cannot be found, and are kept in case "
                "a drive is not mounted. If they are gone for good, give that path to `forget --source`",
            )
            for place, count in sorted(Counter(self.out_of_reach[path] for path in kept).items())
        ]


def content_stamp(status: os.stat_result) -> str:
    """Make the start of a file's stamp, which changes only with the file's own content."""
    return f"{status.st_size} {status.st_mtime_ns} "


def _identity(folder: bytes) -> str:
    with suppress(OSError):
        return f"{(status := os.stat(folder)).st_dev} {status.st_ino}"  # noqa: PTH116
    return ""


def _device(identity: str) -> str:
    return identity.partition(" ")[0]


def is_on_a_mounted_drive(row: FileRow) -> bool:
    """Whether the drive that held a missing file is there, so that the file was moved or deleted."""
    nearest = _nearest_left(Path(os.fsdecode(row.path)).parent)
    return _device(_identity(os.fsencode(nearest))) == _device(row.folder)


def _nearest_left(folder: Path) -> Path:
    return next(filter(os.path.lexists, (folder, *folder.parents)), folder)


def _was_deleted_from(folder: Path, identity: str, mounted: frozenset[str]) -> bool:
    """Whether a missing file of this folder was deleted, and is not merely out of reach.

    The nearest folder that is left decides. A mount point is empty, or is on another device.
    """
    nearest = _nearest_left(folder)
    try:
        is_empty = not any(nearest.iterdir())
    except OSError:
        return False
    now = _identity(os.fsencode(nearest))
    return now == identity or (not is_empty and _device(identity) in {_device(now), *mounted})
