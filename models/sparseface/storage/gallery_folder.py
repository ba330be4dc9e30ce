"""The galleries that are in one folder, or in one database, and their keys."""

import os
from contextlib import closing
from pathlib import Path

from sparseface import checks
from sparseface.errors import (
    ConflictError,
    GalleryError,
    StorageError,
    no_such_gallery,
    no_such_key,
)
from sparseface.runtime.paths import is_file
from sparseface.storage import cache, staging, store
from sparseface.storage.keys import Grant, Keys
from sparseface.storage.sqlite import FILE, Sqlite

# A gallery that is locked must not hold up the list. In SQLite, any commit locks it for a moment.
_SQLITE_PATIENCE, _POSTGRES_PATIENCE = 1, 0.1  # seconds


class GalleryFolder:
    """A folder with a subfolder for each gallery. With PostgreSQL, the subfolders hold only caches."""

    def __init__(self, folder: Path, url: str | None) -> None:
        self.path, self._url = folder, url
        if os.path.isfile(folder / FILE):  # noqa: PTH113 (It never raises.)
            raise ConflictError(
                f"{folder} is itself a gallery; name the folder that holds galleries, or leave out "
                "--many",
                "not_a_gallery",
            )
        self.keys = Keys(folder, self._url)
        self._postgres = self.keys.postgres
        self.close = self.keys.close
        staging.sweep_all(folder)

    def check(self) -> None:
        """Raise unless the folder is there, or the database answers."""
        if self._postgres:
            self.keys.exist()
        elif not os.path.isdir(self.path):  # noqa: PTH112
            raise GalleryError(
                f"there is no folder {self.path}; `serve --many --create` and `galleries create` "
                "make it",
                "gallery_not_found",
            )

    def names(self) -> list[str]:
        """List the galleries' names in order, with any that `checks.gallery_name` would refuse."""
        if self._postgres:
            return sorted(self._postgres.galleries())
        self.check()
        return [name for name in self._subfolders() if self._has_file(name)]

    def _subfolders(self) -> list[str]:
        try:
            return sorted(each.name for each in self.path.iterdir() if each.name[0] != ".")
        except FileNotFoundError:
            return []
        except OSError as error:
            raise StorageError(f"{self.path} cannot be read: {error.strerror}") from None

    def _has_file(self, name: str) -> bool:
        try:
            return is_file(self.path / name / FILE)
        except OSError:  # Using it will say so.
            return name != "lost+found"

    def exists(self, name: str) -> bool:
        """Whether there is a gallery of this name, sound or damaged."""
        if not checks.GALLERY_NAME.fullmatch(checks.text("a gallery's name", name)):
            return False
        return bool(self._postgres.galleries(name)) if self._postgres else self._has_file(name)

    def require(self, name: str) -> None:
        """Raise NotFoundError unless there is a gallery of this name."""
        if not self.exists(name):
            raise no_such_gallery(name[:80])

    def glance_at(self, name: str) -> store.Store:
        """Open a gallery's store to describe it. If it is locked, reading fails after a moment."""
        path = self.path / name
        remote = self._url and store.remote(path, self._url, patience=_POSTGRES_PATIENCE)
        return store.Store(path, remote or Sqlite(path, patience=_SQLITE_PATIENCE))

    def delete(self, name: str) -> None:
        """Erase a gallery and its keys."""
        if checks.GALLERY_NAME.fullmatch(checks.text("a gallery's name", name)):
            self.drop_orphaned_keys(name)
        self.require(name)
        if self._url:
            with closing(store.remote(self.path / name, self._url)) as remote:
                remote.drop()
        staging.erase(self.path / name)
        self.drop_orphaned_keys(name)

    def drop_orphaned_keys(self, name: str) -> None:
        """Remove the keys of a gallery that is gone, so that they do not open the next of its name."""
        if self.keys.of(name):
            with self.keys.writing() as keys:
                is_hidden = self._postgres and self._postgres.galleries(name, of_any_role=True)
                if not (is_hidden or self.exists(name)):
                    keys.remove(name)

    def cached(self) -> list[str]:
        """List the galleries of a database that have a cache here."""
        names = filter(checks.GALLERY_NAME.fullmatch, self._subfolders() if self._url else [])
        return [name for name in names if cache.exists(self.path / name)]

    def erase_cache(self, name: str) -> None:
        """Erase the cache of a gallery that another server has deleted from the database."""
        if self._url and not self._has_file(name):
            staging.erase(self.path / name)

    def add_key(self, name: str, key: bytes, may_write: bool, label: str | None) -> str:
        """Store a key of a gallery, and return its id."""
        self.require(name)
        if earlier := self.keys.grant(key):  # Its gallery may have been renamed.
            self.drop_orphaned_keys(earlier.gallery)
        with self.keys.writing() as keys:
            self.require(name)  # It may have been deleted while this waited for the lock.
            return keys.add(key, Grant(name, may_write), label)

    def revoke_key(self, name: str, id: str) -> None:
        """Remove a key of a gallery."""
        self.require(name)
        with self.keys.writing() as keys:
            if not keys.remove(name, id):
                raise no_such_key(name)
