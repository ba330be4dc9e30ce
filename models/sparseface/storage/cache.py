"""`cache/`: the dictionary and the Gram matrix as `.npy` files, so that a start need not compute them.

Nothing here is trusted. The manifest says which gallery, revision and features the files are for,
and has their checksums. Writers hold the database's write lock.
"""

import json
import os
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib import format as npy

from mplasso.products import gram_matrix
from mplasso.threads import Team
from sparseface.dictionary import Array, Dictionary, has_gram, room_for
from sparseface.features.recipe import Recipe
from sparseface.storage.head import Head
from sparseface.storage.records import FACE

FOLDER = "cache"

_MANIFEST = "manifest.json"
_FILES = (_MANIFEST, "faces.npy", "dictionary.npy", "gram.npy")
_BLOCK_BYTES = 2**22
_CAN_MAP = os.name == "posix"  # Windows does not erase a file that is mapped.
_UNUSABLE = (OSError, ValueError, KeyError, TypeError, EOFError)


class Cached(NamedTuple):
    """`faces` says which face each atom is, as of `revision`."""

    revision: int
    faces: Array
    dictionary: Dictionary


def save(gallery: Path, head: Head, recipe: Recipe, faces: Array, old: Dictionary) -> Dictionary:
    """Write the cache, and return the dictionary to go on with: a large one is now mapped from it.

    A cache that is cut short has no manifest, and so counts as missing.
    """
    folder = gallery / FOLDER
    erase(gallery)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        sums = {"faces": _write(folder / "faces.npy", _as_bytes(faces))}
        spare = room_for(len(old)) - len(old) if old.gram is None and _CAN_MAP else 0
        sums["dictionary"] = _write(folder / "dictionary.npy", old.atoms, spare)
        if old.gram is not None:
            sums["gram"] = _write(folder / "gram.npy", old.gram)
        label = {"gallery": head.uuid, "revision": head.revision, "space": recipe.space}
        (folder / _MANIFEST).write_text(json.dumps(label | {"faces": len(faces), "crc32": sums}))
        return _mapped(folder, old.owners, old.dimensions) if spare else old
    except OSError:
        erase(gallery)  # The database needs the room more.
        raise


def load(gallery: Path, uuid: str, recipe: Recipe, threads: int | None) -> Cached | None:
    """The cache, or None if it is of no use."""
    folder = gallery / FOLDER
    with suppress(*_UNUSABLE):
        manifest = json.loads((folder / _MANIFEST).read_bytes())
        sums, count = manifest["crc32"], manifest["faces"]
        if (manifest["gallery"], manifest["space"]) != (uuid, list(recipe.space)):
            return None
        if not 0 < count * FACE.itemsize < (folder / "faces.npy").stat().st_size:
            return None
        faces = np.empty(count, FACE)
        _read(folder / "faces.npy", _as_bytes(faces), sums["faces"])
        if _CAN_MAP and "gram" not in sums and not has_gram(count, recipe.dimensions):
            dictionary = _mapped(folder, faces["subject"], recipe.dimensions)
            _check(zlib.crc32(dictionary.atoms.data), sums["dictionary"])
            return Cached(int(manifest["revision"]), faces, dictionary)
        dictionary = Dictionary.blank(faces["subject"], recipe.dimensions)
        _read(folder / "dictionary.npy", dictionary.atoms, sums["dictionary"])
        if dictionary.gram is not None and "gram" in sums:
            _read(folder / "gram.npy", dictionary.gram, sums["gram"])
        elif dictionary.gram is not None:  # There is more memory now than when it was written.
            gram_matrix(dictionary.atoms, Team(threads), dictionary.products)
        return Cached(int(manifest["revision"]), faces, dictionary)
    return None


def erase(gallery: Path) -> None:
    """Delete the cache's files, and nothing else."""
    for name in _FILES:
        with suppress(FileNotFoundError, NotADirectoryError):
            (gallery / FOLDER / name).unlink()


def may_hold_removed(gallery: Path, head: Head) -> bool:
    """Whether there is a cache that could have a face which the database no longer has."""
    with suppress(*_UNUSABLE):
        manifest = json.loads((gallery / FOLDER / _MANIFEST).read_bytes())
        return bool(manifest["gallery"] != head.uuid or manifest["revision"] < head.erased_at)
    return False  # Without its manifest, it may be one that another process is writing.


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


def _write(path: Path, matrix: Array, spare: int = 0) -> int:
    """The `spare` rows are a hole at the end of the file, which takes no room on most disks."""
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
    """The header is skipped: the shape is known, and the checksum vouches for all the rest."""
    return 10 + int.from_bytes(start[8:10], "little")


def _read(path: Path, matrix: Array, expected: int) -> None:
    checksum = 0
    with path.open("rb") as file:
        file.seek(_data_offset(file.read(10)))
        for block in _blocks(matrix):
            data = file.read(block.size * block.itemsize)
            checksum = zlib.crc32(data, checksum)
            block[:] = np.frombuffer(data, block.dtype).reshape(block.shape)
    _check(checksum, expected)


def _mapped(folder: Path, owners: Array, dimensions: int) -> Dictionary:
    """Copy on write, so that new atoms go into the spare rows and the file stays as it is."""
    with (folder / "dictionary.npy").open("rb") as file:
        shape = room_for(len(owners)), dimensions
        rows = np.memmap(file, np.float32, "c", _data_offset(file.read(10)), shape)
    return Dictionary.over(np.asarray(rows), None, owners, dimensions)


def _check(checksum: int, expected: int) -> None:
    if checksum != expected:
        raise ValueError("a file of the cache is damaged")
