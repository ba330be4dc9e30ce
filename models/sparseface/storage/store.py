"""A gallery's folder: its records, and the crops and cache that go with them."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from sparseface import parallel
from sparseface.errors import GalleryError, StorageError
from sparseface.storage import cache, staging
from sparseface.storage.database import FILE, Database
from sparseface.storage.records import Records
from sparseface.tuning import Settings

log = logging.getLogger("sparseface")


class Store:
    """Opens the gallery in a folder; with `new` settings, makes it first."""

    def __init__(self, folder: Path, new: Settings | None = None) -> None:
        if new is None and not (folder / FILE).is_file():
            hint = (
                f"name its folder, {folder.parent}"
                if folder.name == FILE
                else f"make one with: sparseface build SOURCE {folder}"
            )
            raise GalleryError(f"there is no gallery in {folder}; {hint}", "gallery_not_found")
        self.folder, self._database = folder.absolute(), Database(folder, create=new is not None)
        self.version, self.close = self._database.version, self._database.close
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

    @contextmanager
    def erasing(self) -> Iterator[Records]:
        """Write, and leave what is removed in no file: neither the cache nor the database's slack."""
        with self.writing() as records:
            yield records
            cache.erase(self.folder)
        self.scrub()

    def scrub(self) -> None:
        """Finish the erasure of removals, if a crash or a full disk has not let that happen."""
        with self.reading() as records:
            head = records.head
        if head.scrubbed_at < head.erased_at:
            staging.sweep(self.folder)
            try:
                self._database.rewrite()
                with self.writing() as records:
                    records.set_scrubbed(head.erased_at)
            except StorageError as error:
                log.warning(
                    "fragments of removed faces may remain until the gallery is next opened: %s",
                    error,
                )

    def crops(self, keys: Sequence[int]) -> Iterator[dict[int, bytes]]:
        """PNGs by the face's key, a page at a time so that no writer waits long."""
        for page in parallel.chunks(keys, 256):
            with self.reading() as records:
                found = records.crops(page)
            yield {key: found[key] for key in page if key in found}
