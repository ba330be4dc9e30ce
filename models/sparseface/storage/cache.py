"""`cache/`: the dictionary and the Gram matrix as `.npy` files, so that a start need not compute them.

Nothing here is trusted. The manifest says which gallery, revision and features the files are for,
and holds a checksum for each block of them. `save` needs the database's write lock. `blank` does not:
at worst, a race leaves checksums that do not match.
"""

import json
import os
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from sparseface.runtime import Array
from sparseface.storage.head import NO_STAMP, Head, Json, Version
from sparseface.storage.records import FACE, places_of

FOLDER = "cache"
UNUSABLE = OSError, ValueError, LookupError, TypeError, EOFError, OverflowError, AttributeError
"""What reading raises if the cache is missing, damaged or of other features."""

_MANIFEST = "manifest.json"
_FILES = (_MANIFEST, "faces.npy", "dictionary.npy", "gram.npy")
_BLOCK_BYTES = 2**20
_MARK_BYTES = 16
_MOST_BLANKED = 0.05  # of the faces at one time; for more, a new cache is quicker


def save(
    gallery: Path,
    head: Head,
    space: object,
    faces: Array,
    matrices: Mapping[str, tuple[Array, int]],
) -> None:
    """Write the faces, and each matrix with its number of spare rows. `space` names the features.

    The manifest is written last, so a cache that is cut short counts as missing.
    """
    folder = gallery / FOLDER
    erase(gallery)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        files = {"faces": (_as_bytes(faces), 0), **matrices}
        sums = {name: _write(folder / f"{name}.npy", *content) for name, content in files.items()}
        manifest = _label(head) | {"space": space, "faces": len(faces), "crc32": sums}
        (folder / _MANIFEST).write_text(json.dumps(manifest))
    except OSError:
        erase(gallery)  # The database needs the room more.
        raise


class Cache:
    """A cache that is open for reading. `faces` says which face each atom is, as of `version`.

    The faces that were removed between that and `cleared_at` are tombstones, with the subject -1.
    """

    def __init__(self, gallery: Path, space: Sequence[object]) -> None:
        self._folder = gallery / FOLDER
        manifest = json.loads((self._folder / _MANIFEST).read_bytes())
        self.version, self.checksums = _version(manifest), dict(manifest["crc32"])
        self.cleared_at = _version(manifest.get("cleared_at", manifest))
        fits = 0 < manifest["faces"] * FACE.itemsize < (self._folder / "faces.npy").stat().st_size
        if manifest["space"] != list(space) or not fits:
            raise ValueError("the cache is of other features")
        self.faces = np.empty(manifest["faces"], FACE)
        self.read("faces", _as_bytes(self.faces))

    def read(self, name: str, matrix: Array) -> None:
        """Fill a matrix from its file."""
        with (self._folder / f"{name}.npy").open("rb") as file:
            file.seek(_data_offset(file.read(10)))
            for block in _blocks(matrix):
                block[:] = np.frombuffer(file.read(block.nbytes), block.dtype).reshape(block.shape)
        self.check(name, matrix)

    def check(self, name: str, matrix: Array) -> None:
        """Raise ValueError unless a matrix has the checksum that was written for it."""
        if list(map(_checksum, _blocks(matrix))) != self.checksums[name]:
            raise ValueError("a file of the cache is damaged")


def map_dictionary(gallery: Path, shape: tuple[int, int]) -> tuple[Array, Array]:
    """Map the atoms copy-on-write, so that new ones go into the spare rows and the file is unchanged.

    When another process blanks an atom, that shows in the map. So does the file's mark, which is
    returned too: the revision and the stamp at which it was last blanked, or zeros.
    """
    with (gallery / FOLDER / "dictionary.npy").open("rb") as file:
        rows = np.memmap(file, np.float32, "c", _data_offset(file.read(10)), shape)
        mark = np.memmap(file, np.int64, "r", file.seek(-_MARK_BYTES, os.SEEK_END), 2)
    return np.asarray(rows), np.asarray(mark)


def can_blank(gallery: Path) -> bool:
    """Whether `blank` can erase faces in place. It cannot in a Gram matrix: a face is in every row."""
    folder = gallery / FOLDER
    may_write = all(os.access(folder / name, os.W_OK) for name in _FILES[:3])
    return may_write and not (folder / "gram.npy").exists() and version(gallery) is not None


def blank(gallery: Path, space: Sequence[object], keys: Array, head: Head) -> None:
    """Overwrite the faces with these keys by tombstones. They must be all those removed up to `head`.

    If that cannot be done, it raises as reading does, and the cache must be erased.
    """
    folder = gallery / FOLDER
    manifest = json.loads((folder / _MANIFEST).read_bytes())
    with (
        (folder / "faces.npy").open("r+b") as faces,
        (folder / "dictionary.npy").open("r+b") as atoms,
    ):
        records, matrix, sums = _mapped(faces).view(FACE)[:, 0], _mapped(atoms), manifest["crc32"]
        has_mark = atoms.seek(-_MARK_BYTES, os.SEEK_END) >= matrix.offset + matrix.nbytes
        is_few = len(keys) <= _MOST_BLANKED * len(records)
        if not (has_mark and is_few and manifest["space"] == list(space)):
            raise ValueError("the cache must be written anew")
        atoms.write(np.array([head.revision, head.stamp], np.int64).data)
        blanks = np.zeros(len(places := places_of(records, keys)), FACE)
        blanks["key"], blanks["subject"] = records["key"][places], -1
        _overwrite(faces, places, _as_bytes(blanks), sums["faces"])
        _overwrite(atoms, places, np.zeros((len(places), 1)), sums["dictionary"])
    (folder / _MANIFEST).write_text(json.dumps(manifest | {"cleared_at": _label(head)}))


def _mapped(file: BinaryIO) -> "np.memmap[tuple[int, ...], np.dtype[np.generic]]":
    file.seek(0)
    npy.read_magic(file)
    shape, _, dtype = npy.read_array_header_1_0(file)
    return np.memmap(file, dtype, "r", file.tell(), shape)


def _overwrite(file: BinaryIO, places: Array, rows: Array, checksums: list[int]) -> None:
    """Replace some rows of a file, and the checksums of their blocks."""
    matrix = _mapped(file)
    touched, blocks = np.unique(places // _block_rows(matrix)).tolist(), _blocks(np.asarray(matrix))
    if len(blocks) != len(checksums) or any(_checksum(blocks[i]) != checksums[i] for i in touched):
        raise ValueError("a file of the cache is damaged")
    for place, row in zip(places.tolist(), rows, strict=True):
        file.seek(matrix.offset + place * matrix.strides[0])
        file.write(np.full(matrix.shape[1], row, matrix.dtype).data)
    file.flush()
    for i in touched:
        checksums[i] = _checksum(blocks[i])


def erase(gallery: Path) -> None:
    """Delete the cache's files, and nothing else."""
    for name in _FILES:
        with suppress(FileNotFoundError, NotADirectoryError):
            (gallery / FOLDER / name).unlink()


def version(gallery: Path) -> Version | None:
    """Return the version at which the cache last had no removed face, or None without a manifest."""
    with suppress(*UNUSABLE):
        manifest = json.loads((gallery / FOLDER / _MANIFEST).read_bytes())
        return _version(manifest.get("cleared_at", manifest))
    return None


def _label(head: Head) -> dict[str, object]:
    return {"gallery": head.uuid, "revision": head.revision, "stamp": head.stamp}


def _version(manifest: Json) -> Version:
    uuid, revision = str(manifest["gallery"]), int(manifest["revision"])
    return Version(uuid, revision, int(manifest.get("stamp", NO_STAMP)))


def exists(gallery: Path) -> bool:
    """Whether any of the cache's files is there."""
    return any(os.path.isfile(gallery / FOLDER / name) for name in _FILES)  # noqa: PTH113


def move(source: Path, gallery: Path) -> None:
    """Put one gallery's cache in place of another's."""
    erase(gallery)
    (gallery / FOLDER).mkdir(parents=True, exist_ok=True)
    for name in reversed(_FILES):
        with suppress(FileNotFoundError):
            (source / FOLDER / name).replace(gallery / FOLDER / name)


def _as_bytes(faces: Array) -> Array:
    return faces.view(np.uint8).reshape(len(faces), FACE.itemsize)


def _block_rows(matrix: Array) -> int:
    return int(max(1, _BLOCK_BYTES // matrix[0].nbytes))


def _checksum(block: Array) -> int:
    return zlib.crc32(np.ascontiguousarray(block).data)


def _blocks(matrix: Array) -> list[Array]:
    rows = _block_rows(matrix)
    return [matrix[first : first + rows] for first in range(0, len(matrix), rows)]


def _write(path: Path, matrix: Array, spare: int) -> list[int]:
    """Write a matrix and return its checksums. `spare` rows are a hole, which most disks don't store."""
    checksums = []
    with path.open("wb") as file:
        header = {"descr": matrix.dtype.str, "fortran_order": False, "shape": matrix.shape}
        npy.write_array_header_1_0(file, header)
        for block in _blocks(matrix):
            data = block.tobytes()
            checksums.append(zlib.crc32(data))
            file.write(data)
        if spare:
            file.truncate(file.tell() + spare * matrix[0].nbytes + _MARK_BYTES)
    return checksums


def _data_offset(start: bytes) -> int:
    """Find where a `.npy` file's data begins. The shape is known, so the header is not parsed."""
    return 10 + int.from_bytes(start[8:10], "little")
