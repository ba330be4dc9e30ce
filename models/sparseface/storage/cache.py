"""`cache/`: the dictionary and the Gram matrix as `.npy` files, so that a start need not compute them.

Nothing here is trusted. The manifest says which gallery and features the files are for, and has
their checksums; `faces.npy` says which face each atom is. Writers hold the database's write lock.
"""

import json
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from sparseface.dictionary import Array, Dictionary
from sparseface.features.recipe import Recipe

FOLDER = "cache"

_MANIFEST = "manifest.json"
_FILES = (_MANIFEST, "faces.npy", "dictionary.npy", "gram.npy")
_BLOCK_BYTES = 2**22


def _label(uuid: str, recipe: Recipe) -> list[object]:
    return [uuid, *recipe.space]


def save(gallery: Path, uuid: str, recipe: Recipe, ids: Array, dictionary: Dictionary) -> None:
    """Write the cache. One that is cut short has no manifest, and so counts as missing."""
    folder = gallery / FOLDER
    erase(gallery)
    folder.mkdir(exist_ok=True)
    try:
        sums = {"faces": _write(folder / "faces.npy", ids.view(np.uint8).reshape(len(ids), -1))}
        sums["dictionary"] = _write(folder / "dictionary.npy", dictionary.atoms)
        if dictionary.gram is not None:
            sums["gram"] = _write(folder / "gram.npy", dictionary.gram)
        manifest = {"for": _label(uuid, recipe), "faces": len(ids), "crc32": sums}
        (folder / _MANIFEST).write_text(json.dumps(manifest))
    except OSError:
        erase(gallery)  # The database needs the room more.
        raise


def load(
    gallery: Path, uuid: str, recipe: Recipe, owners: dict[bytes, int]
) -> tuple[Array, Dictionary] | None:
    """The faces' ids and their dictionary, or None if the cache is of no use.

    `owners` has the subject of each face that the gallery holds now.
    """
    folder = gallery / FOLDER
    with suppress(OSError, ValueError, KeyError, TypeError, EOFError):
        manifest = json.loads((folder / _MANIFEST).read_bytes())
        sums, count = manifest["crc32"], manifest["faces"]
        if manifest["for"] != _label(uuid, recipe) or not 0 < count <= len(owners):
            return None
        ids = np.empty(count, "S36")
        _read(folder / "faces.npy", ids.view(np.uint8).reshape(count, -1), sums["faces"])
        dictionary = Dictionary.blank(
            np.array([owners[id] for id in ids.tolist()]), recipe.dimensions
        )
        _read(folder / "dictionary.npy", dictionary.atoms, sums["dictionary"])
        if dictionary.gram is not None:
            _read(folder / "gram.npy", dictionary.gram, sums["gram"])
        return ids, dictionary
    return None


def erase(gallery: Path) -> None:
    """Delete the cache's files, and nothing else."""
    for name in _FILES:
        with suppress(FileNotFoundError, NotADirectoryError):
            (gallery / FOLDER / name).unlink()


def move(source: Path, gallery: Path) -> None:
    """Put one gallery's cache in place of another's."""
    erase(gallery)
    (gallery / FOLDER).mkdir(exist_ok=True)
    for name in reversed(_FILES):
        with suppress(FileNotFoundError):
            (source / FOLDER / name).replace(gallery / FOLDER / name)


def _blocks(matrix: Array) -> list[Array]:
    rows = max(1, _BLOCK_BYTES // matrix[0].nbytes)
    return [matrix[first : first + rows] for first in range(0, len(matrix), rows)]


def _write(path: Path, matrix: Array) -> int:
    checksum = 0
    with path.open("wb") as file:
        npy.write_array_header_1_0(
            file, {"descr": matrix.dtype.str, "fortran_order": False, "shape": matrix.shape}
        )
        for block in _blocks(matrix):
            data = block.tobytes()
            checksum = zlib.crc32(data, checksum)
            file.write(data)
    return checksum


def _read(path: Path, matrix: Array, expected: int) -> None:
    checksum = 0
    with path.open("rb") as file:
        # Skip the header: the shape is known, and the checksum vouches for all the rest.
        file.seek(10 + int.from_bytes(file.read(10)[8:], "little"))
        for block in _blocks(matrix):
            data = file.read(block.size * block.itemsize)
            checksum = zlib.crc32(data, checksum)
            block[:] = np.frombuffer(data, block.dtype).reshape(block.shape)
    if checksum != expected:
        raise ValueError(f"{path} is damaged")
