"""`cache/`: the dictionary and the Gram matrix as `.npy` files, so that a start need not compute them.

Nothing here is trusted. The manifest says which gallery, revision and features the files are for,
and has their checksums. Writers hold the database's write lock.
"""

import json
import os
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from sparseface.runtime import Array
from sparseface.storage.head import NO_STAMP, Head, Json, Version
from sparseface.storage.records import FACE

FOLDER = "cache"
UNUSABLE = (OSError, ValueError, KeyError, TypeError, EOFError, OverflowError)
"""What reading raises if the cache is missing, damaged or of other features."""

_MANIFEST = "manifest.json"
_FILES = (_MANIFEST, "faces.npy", "dictionary.npy", "gram.npy")
_BLOCK_BYTES = 2**22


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
        label = {"gallery": head.uuid, "revision": head.revision, "stamp": head.stamp}
        (folder / _MANIFEST).write_text(
            json.dumps(label | {"space": space, "faces": len(faces), "crc32": sums})
        )
    except OSError:
        erase(gallery)  # The database needs the room more.
        raise


class Cache:
    """A cache that is open for reading. `faces` says which face each atom is, as of `version`."""

    def __init__(self, gallery: Path, space: Sequence[object]) -> None:
        self._folder = gallery / FOLDER
        manifest = json.loads((self._folder / _MANIFEST).read_bytes())
        self.version, self.checksums = _version(manifest), dict(manifest["crc32"])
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
        checksum = 0
        for block in _blocks(matrix):
            checksum = zlib.crc32(np.ascontiguousarray(block).data, checksum)
        if checksum != self.checksums[name]:
            raise ValueError("a file of the cache is damaged")


def map_dictionary(gallery: Path, shape: tuple[int, int]) -> Array:
    """Map the atoms copy-on-write, so that new ones go into the spare rows and the file is unchanged."""
    with (gallery / FOLDER / "dictionary.npy").open("rb") as file:
        return np.asarray(np.memmap(file, np.float32, "c", _data_offset(file.read(10)), shape))


def erase(gallery: Path) -> None:
    """Delete the cache's files, and nothing else."""
    for name in _FILES:
        with suppress(FileNotFoundError, NotADirectoryError):
            (gallery / FOLDER / name).unlink()


def version(gallery: Path) -> Version | None:
    """Return the state that the cache is of, or None if it has no manifest that can be read."""
    with suppress(*UNUSABLE):
        return _version(json.loads((gallery / FOLDER / _MANIFEST).read_bytes()))
    return None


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
    return faces.view(np.uint8).reshape(len(faces), -1)


def _blocks(matrix: Array) -> list[Array]:
    rows = max(1, _BLOCK_BYTES // matrix[0].nbytes)
    return [matrix[first : first + rows] for first in range(0, len(matrix), rows)]


def _write(path: Path, matrix: Array, spare: int) -> int:
    """Write a matrix and return its checksum. `spare` rows are a hole, which most disks don't store."""
    checksum = 0
    with path.open("wb") as file:
        npy.write_array_header_1_0(
            file, {"descr": matrix.dtype.str, "fortran_order": False, "shape": matrix.shape}
        )
        for block in _blocks(matrix):
            data = block.tobytes()
            checksum = zlib.crc32(data, checksum)
            file.write(data)
        file.truncate(file.tell() + spare * matrix[0].nbytes)
    return checksum


def _data_offset(start: bytes) -> int:
    """Find where a `.npy` file's data begins. The shape is known, so the header is not parsed."""
    return 10 + int.from_bytes(start[8:10], "little")
