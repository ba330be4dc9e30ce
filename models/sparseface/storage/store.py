"""Open a gallery's records, which are in its folder or in a database that servers share."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Self

from sqlalchemy import Table

from sparseface.errors import ConflictError, GalleryError, StorageError
from sparseface.runtime import extras
from sparseface.runtime.paths import is_file
from sparseface.runtime.sequences import chunks
from sparseface.storage import cache
from sparseface.storage.address import Address
from sparseface.storage.database import Database
from sparseface.storage.head import Head, Json
from sparseface.storage.records import Records
from sparseface.storage.schema import crops, vectors
from sparseface.storage.sqlite import FILE, Sqlite

if TYPE_CHECKING:
    from sparseface.storage.postgres import Postgres

log = logging.getLogger("sparseface")


def remote(
    folder: Path, url: str, schema: str | None = None, patience: float | None = None
) -> "Postgres":
    """Return the PostgreSQL database of a gallery whose folder holds only the cache."""
    address = Address.parse(url)
    extras.require("psycopg", "postgres", "a database")
    from sparseface.storage.postgres import Postgres

    if _has_file(folder):
        raise ConflictError(
            f"{folder} holds a gallery of its own; with a database, name a folder for the cache alone",
            "not_a_gallery",
        )
    return Postgres(folder, address, schema, patience)


def _has_file(folder: Path) -> bool:
    try:
        return is_file(folder / FILE)
    except OSError as error:
        raise StorageError(f"{folder} cannot be read: {error.strerror}") from None


def _not_found(folder: Path) -> GalleryError:
    hint = f"make one with: sparseface build SOURCE {folder}"
    if folder.name == FILE:
        hint = f"name its folder, {folder.parent}"
    elif cache.exists(folder):
        hint = "it has only a cache, so if the gallery is in PostgreSQL, add --database"
    elif any(folder.glob(f"[!.]*/{FILE}")):
        hint = "its subfolders are galleries, so name one, or serve them all with --many"
    return GalleryError(f"there is no gallery in {folder}; {hint}", "gallery_not_found")


class Store:
    """A gallery's records, and the folder of its cache."""

    def __init__(self, folder: Path, database: Database) -> None:
        self.folder, self._database = folder.absolute(), database
        self.version, self.scrub, self.close = database.version, database.scrub, database.close
        self.writes_block_reads = database.writes_block_reads

    @classmethod
    def create(cls, folder: Path, settings: Json) -> Self:
        """Make an empty gallery in a folder."""
        store = cls(folder, Sqlite(folder, create=True))
        with store._closed_on_error(), store.writing() as records:
            records.create(settings)
        return store

    @classmethod
    def open(cls, folder: Path, url: str | None = None) -> Self:
        """Open the gallery in a folder, or the one that is named after the folder in a database."""
        if url is None and not _has_file(folder):
            raise _not_found(folder)
        shared = None if url is None else remote(folder, url)
        store = cls(folder, shared or Sqlite(folder))
        with store._closed_on_error():
            if shared and not shared.exists():
                raise GalleryError(
                    f"there is no gallery {shared}; make one with `sparseface build` or `serve --create`",
                    "gallery_not_found",
                )
            with store.reading() as records:
                records.check_format(store._database)
            store.version()  # This raises if the gallery's row is missing.
        return store

    @contextmanager
    def _closed_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.close()
            raise

    @contextmanager
    def reading(self, begun: Head | None = None) -> Iterator[Records]:
        """Open the records to read. With `begun`, raise if the gallery has been replaced since."""
        with self._database.reading() as connection:
            records = Records(connection)
            if begun is not None:
                records.require_same(begun)
            yield records

    @contextmanager
    def writing(self) -> Iterator[Records]:
        """Open the records to write, as the only writer."""
        with self._database.writing() as connection:
            yield Records(connection)

    def crops(self, keys: Sequence[int], begun: Head | None = None) -> Iterator[dict[int, bytes]]:
        """Yield these faces' PNG crops by key, a page at a time so that no writer waits long."""
        return self._pages(crops, keys, 256, begun)

    def vectors(self, keys: Sequence[int], begun: Head | None) -> Iterator[dict[int, bytes]]:
        """Yield these faces' vectors by key, a page at a time so that no writer waits long."""
        return self._pages(vectors, keys, 4096, begun)

    def _pages(
        self, table: Table, keys: Sequence[int], size: int, begun: Head | None
    ) -> Iterator[dict[int, bytes]]:
        for page in chunks(keys, size):
            with self.reading(begun) as records:
                found = records.contents(table, page)
            yield {key: found[key] for key in page if key in found}
