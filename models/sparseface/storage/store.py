"""A gallery's folder: its records."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import Table

from sparseface import parallel
from sparseface.errors import GalleryError, StorageError
from sparseface.storage import schema
from sparseface.storage.database import FILE, Database
from sparseface.storage.records import Records
from sparseface.tuning import Settings

log = logging.getLogger("sparseface")


def exists(folder: Path) -> bool:
    """Whether there is a gallery in a folder."""
    try:
        return (folder / FILE).is_file()
    except OSError as error:
        raise StorageError(f"{folder} cannot be read: {error.strerror}") from None


class Store:
    """Opens the gallery in a folder; with `new` settings, makes it first."""

    def __init__(self, folder: Path, new: Settings | None = None) -> None:
        if new is None and not exists(folder):
            hint = (
                f"name its folder, {folder.parent}"
                if folder.name == FILE
                else f"make one with: sparseface build SOURCE {folder}"
            )
            raise GalleryError(f"there is no gallery in {folder}; {hint}", "gallery_not_found")
        self.folder, self._database = folder.absolute(), Database(folder, create=new is not None)
        self.version, self.rewrite = self._database.version, self._database.rewrite
        self.close = self._database.close
        try:
            with (
                self._database.reading() if new is None else self._database.writing() as connection
            ):
                if new is not None:
                    Records(connection).create(new)
                Records(connection).check_format(folder)
        except BaseException:
            self.close()
            raise

    @contextmanager
    def reading(self) -> Iterator[Records]:
        """See `Database.reading`."""
        self.version()  # Follow the file, if a build has replaced it.
        with self._database.reading() as connection:
            yield Records(connection)

    @contextmanager
    def writing(self) -> Iterator[Records]:
        """See `Database.writing`."""
        self.version()
        with self._database.writing() as connection:
            yield Records(connection)

    def crops(self, keys: Sequence[int]) -> Iterator[dict[int, bytes]]:
        """PNGs by the face's key, a page at a time so that no writer waits long."""
        return self._pages(schema.crops, keys, 256)

    def vectors(self, keys: Sequence[int]) -> Iterator[dict[int, bytes]]:
        """Likewise."""
        return self._pages(schema.vectors, keys, 4096)

    def _pages(self, table: Table, keys: Sequence[int], size: int) -> Iterator[dict[int, bytes]]:
        for page in parallel.chunks(keys, size):
            with self.reading() as records:
                found = records.contents(table, page)
            yield {key: found[key] for key in page if key in found}
