"""Write results to one Parquet file as they come. docs/bulk.md describes the columns."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from sparseface import ConflictError, Identification, StorageError

_ROWS_AT_ONCE = 16_384

_CANDIDATE = [("subject", pa.string()), ("confidence", pa.float64()), ("residual", pa.float64())]
_TERM = [
    ("face", pa.string()),
    ("subject", pa.string()),
    ("weight", pa.float64()),
    ("name", pa.string()),
]
_SCHEMA = pa.schema(
    [
        ("name", pa.string()),
        ("subject", pa.string()),
        ("confidence", pa.float64()),
        *((side, pa.int32()) for side in ("x", "y", "width", "height")),
        ("error", pa.string()),
        ("error_code", pa.string()),
        ("image", pa.int64()),
        ("face", pa.int32()),
        ("sci", pa.float64()),
        ("atoms", pa.int32()),
        ("candidates", pa.list_(pa.struct(_CANDIDATE))),
        ("code", pa.list_(pa.struct(_TERM))),
        ("score", pa.float64()),
        ("quality", pa.float64()),
        ("aligned", pa.string()),
        ("reconstruction", pa.string()),
    ]
)


@contextmanager
def writing(path: Path) -> Iterator[Callable[[Identification], None]]:
    """Yield a function that adds a result. The file must be new, and is removed if left unfinished."""
    rows: list[dict[str, Any]] = []
    places = count()

    def flush() -> None:
        with _explained(path):
            writer.write_table(pa.Table.from_pylist(rows, _SCHEMA))
        rows.clear()

    def add(result: Identification) -> None:
        rows.extend(_rows(result, next(places)))
        if len(rows) >= _ROWS_AT_ONCE:
            flush()

    with _explained(path):
        file = path.open("xb")
    writer = pq.ParquetWriter(file, _SCHEMA, compression="zstd")
    try:
        yield add
        if rows:
            flush()
        with _explained(path):
            writer.close()
            file.close()
    except BaseException:
        for opened in writer, file:
            with suppress(OSError):
                opened.close()
        writer.is_open = False  # After a failed close, its finaliser would try again.
        path.unlink(missing_ok=True)
        raise


def _rows(result: Identification, place: int) -> Iterator[dict[str, Any]]:
    image: dict[str, Any] = {"name": result.name, "image": place}
    if result.error:
        yield image | {"error": result.error.message, "error_code": result.error.code}
    elif not result.faces:
        yield image
    for number, face in enumerate(result.faces):
        fields = asdict(face)
        yield image | {"face": number} | (fields.pop("box") or {}) | fields


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except FileExistsError:
        raise ConflictError(f"{path} exists already; remove it, or give --out a new file") from None
    except OSError as error:
        raise StorageError(f"{path} could not be written: {error.strerror or error}") from None
