"""Read a `.npz` file of `vectors` and `subjects`, from the user's own network."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from sparseface.errors import ImageError, SourceError
from sparseface.pictures.inputs import Vector
from sparseface.pictures.vectors import as_rows
from sparseface.sources.listing import Listing

_ADVICE = "save it with np.savez(file, vectors=vectors, subjects=np.array(names, dtype=str))"


def read_embeddings(source: Path) -> Listing:
    """List one face for each row of a `.npz` file's `vectors`."""
    try:
        with source.open("rb") as file:
            if not zipfile.is_zipfile(file):
                raise ValueError("it is not a .npz file of vectors and their subjects")
            file.seek(0)
            with np.load(file, allow_pickle=False) as arrays:
                if not {"vectors", "subjects"} <= set(arrays.files):
                    raise ValueError(f"it holds {arrays.files}, and needs vectors and subjects")
                vectors, subjects = as_rows(_array(arrays, "vectors")), _array(arrays, "subjects")
        if vectors.ndim != 2 or subjects.shape not in {(len(vectors),), (len(vectors), 1)}:
            raise ValueError(
                f"its vectors are {vectors.shape} and its subjects {subjects.shape}, but there "
                "must be one subject for each row"
            )
        names = _names(subjects.ravel())
    except (ValueError, ImageError, EOFError, zipfile.BadZipFile) as error:
        raise SourceError(f"{source}: {error}; {_ADVICE}") from None
    listing = Listing(holds="vectors")
    for row, (name, vector) in enumerate(zip(names, vectors, strict=True)):
        listing.add(name, Vector(vector), f"vectors[{row}]")
    return listing


def _array(arrays: Any, name: str) -> Any:
    try:
        return np.asarray(arrays[name])  # A member that is no array comes as bytes.
    except Exception as error:  # Its header is parsed as Python, and may claim any size.
        if "allow_pickle" in str(error):
            raise ValueError(f"its {name} are Python objects, which are not safe to load") from None
        raise ValueError(f"its {name} cannot be read ({error})") from None


def _names(subjects: Any) -> list[str]:
    if subjects.dtype.kind == "f" and np.isfinite(subjects).all() and not (subjects % 1).any():
        return [f"{each:.0f}" for each in subjects.tolist()]
    if subjects.dtype.kind not in "USTiu":
        raise ValueError(f"its subjects must be text or whole numbers, not {subjects.dtype}")
    return [each.decode() if isinstance(each, bytes) else str(each) for each in subjects.tolist()]
