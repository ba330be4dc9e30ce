"""Keep, in one SQLite file, the faces that have been embedded and the files that have been written.

The faces let a run resume. The list of files tells the command's own from anything else.
"""

import sqlite3
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import astuple
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sparseface.errors import ConflictError, StorageError
from sparseface.results import Box
from sparseface.runtime import Array
from sparseface.vision import Face

NAME = ".sparseface-group.db"

# The exclusive lock keeps a second run out, and spares the log its shared memory.
_SETUP = """
    PRAGMA locking_mode = EXCLUSIVE;
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = NORMAL;
    PRAGMA secure_delete = ON;
    PRAGMA foreign_keys = ON;
    CREATE TABLE IF NOT EXISTS photos (digest BLOB PRIMARY KEY, taken REAL) WITHOUT ROWID;
    CREATE TABLE IF NOT EXISTS faces (
        key INTEGER PRIMARY KEY, digest BLOB REFERENCES photos ON DELETE CASCADE,
        x, y, width, height, quality, vector, sketch, portrait
    );
    CREATE INDEX IF NOT EXISTS faces_by_photo ON faces (digest);
    CREATE TABLE IF NOT EXISTS written (path TEXT PRIMARY KEY, checksum BLOB) WITHOUT ROWID;
"""


class StoredFace(NamedTuple):
    """A face without its portrait, which `key` fetches. `shots.py` explains `sketch` and `taken`."""

    key: int
    box: Box
    quality: float
    vector: Array
    sketch: bytes
    taken: float | None


class Ledger:
    """The ledger of a folder. A photo is known by a `digest` of its content and of the network.

    Any number of threads may use it, and each photo is committed by itself.
    """

    def __init__(self, folder: Path) -> None:
        self._path, self._lock, self._seen = folder / NAME, threading.Lock(), set[bytes]()
        with self._explained():
            self._database = sqlite3.connect(self._path, timeout=0, check_same_thread=False)
            try:
                self._database.executescript(_SETUP)
            except BaseException:
                self._database.close()
                raise

    def close(self) -> None:
        """Let go of the file."""
        with self._lock:
            self._database.close()

    def has(self, digest: bytes) -> bool:
        """Whether a photo has been searched for faces."""
        with self._transaction() as database:
            rows = database.execute("SELECT 1 FROM photos WHERE digest = ?", [digest]).fetchall()
        return bool(rows)

    def add(self, digest: bytes, taken: float | None, faces: Iterable[tuple[Face, bytes]]) -> None:
        """Store a photo's faces, each with its sketch, unless a copy of the photo has come first."""
        rows = [
            (digest, *astuple(face.box), face.quality, vector.tobytes(), sketch, face.portrait)
            for face, sketch in faces
            for vector in [face.weighted_embedding.astype("<f4")]
        ]
        with self._transaction() as database:
            photo = database.execute("INSERT OR IGNORE INTO photos VALUES (?, ?)", [digest, taken])
            if photo.rowcount:
                insert = "INSERT INTO faces VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
                database.executemany(insert, rows)

    def faces(self, digest: bytes) -> list[StoredFace]:
        """Return a photo's faces, and note that the photo is still in the photo collection."""
        self._seen.add(digest)
        with self._transaction() as database:
            rows = database.execute(
                "SELECT key, x, y, width, height, quality, vector, sketch, taken "
                "FROM faces JOIN photos USING (digest) WHERE digest = ? ORDER BY key",
                [digest],
            ).fetchall()
        return [
            StoredFace(key, Box(*box), quality, np.frombuffer(vector, "<f4"), sketch, taken)
            for key, *box, quality, vector, sketch, taken in rows
        ]

    def portrait(self, key: int) -> bytes:
        """Return the JPEG file of a face."""
        with self._transaction() as database:
            [(portrait,)] = database.execute("SELECT portrait FROM faces WHERE key = ?", [key])
        return bytes(portrait)

    def forget_unseen(self) -> None:
        """Erase the faces of the photos that this run has not met."""
        with self._transaction() as database:
            photos = database.execute("SELECT digest FROM photos")
            gone = [row for row in photos if row[0] not in self._seen]
            database.executemany("DELETE FROM photos WHERE digest = ?", gone)

    def written(self) -> dict[str, bytes]:
        """Return the checksum of each file that may have been written, by its path in the folder."""
        with self._transaction() as database:
            return dict(database.execute("SELECT path, checksum FROM written"))

    def set_written(self, checksums: Mapping[str, bytes]) -> None:
        """Replace the list of written files and their checksums."""
        with self._transaction() as database:
            database.execute("DELETE FROM written")
            database.executemany("INSERT INTO written VALUES (?, ?)", checksums.items())

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._explained(), self._database:
            yield self._database

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise ConflictError(f"another `group` is at work in {self._path.parent}") from None
            raise StorageError(f"{self._path} cannot be used: {error}") from None
