"""What `group` keeps in its folder: its photos as sightings, and the files that it has written.

The sightings let a run resume. The list of files tells the command's own from anything else.
"""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from sparseface.errors import ConflictError, StorageError
from sparseface.sightings.survey import GROUP_FILE
from sparseface.storage import work_folders
from sparseface.storage.sqlite import Sqlite
from sparseface.storage.store import Store

LOCK = ".sparseface-group.lock"


@contextmanager
def opened(folder: Path) -> Iterator[Store]:
    """Open or make the store of a folder, and keep any other run out of it."""
    with ExitStack() as stack:
        try:
            stack.enter_context(work_folders.locked(folder / LOCK))
            earlier = _emptied_unless_current(folder / GROUP_FILE)
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise ConflictError(f"another `group` is at work in {folder}") from None
            raise StorageError(f"{folder / GROUP_FILE} cannot be used: {error}") from None
        store = stack.enter_context(
            closing(Store(folder, Sqlite(folder, create=True, file=GROUP_FILE)))
        )
        if earlier is not None:
            with store.writing() as records:
                records.create(earlier)
        yield store


def _emptied_unless_current(file: Path) -> dict[str, str] | None:
    """Return None for a store. Of a new file, or one of release 0.3 or before, keep only its list."""
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        tables = {name for (name,) in database.execute("SELECT name FROM sqlite_schema")}
        if "gallery" in tables:
            return None
        if "written" not in tables:
            return {}
        database.executescript(
            "PRAGMA journal_mode = DELETE; PRAGMA secure_delete = ON; "
            "DROP TABLE IF EXISTS faces; DROP TABLE IF EXISTS photos; VACUUM"
        )
        return {
            path: checksum.hex() for path, checksum in database.execute("SELECT * FROM written")
        }


def written(store: Store) -> Mapping[str, str]:
    """Return the checksum of each file that may have been written, by its path in the folder."""
    with store.reading() as records:
        return records.head.settings


def set_written(store: Store, checksums: Mapping[str, str]) -> None:
    """Replace the list of written files. It stands where a gallery has its settings."""
    with store.writing() as records:
        records.set_calibration(checksums, None)
