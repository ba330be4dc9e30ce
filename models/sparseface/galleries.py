"""`Galleries`: list, create and delete the galleries in one folder, and keep their keys."""

import os
import secrets
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from sparseface import checks
from sparseface.errors import (
    ConflictError,
    GalleryError,
    SparsefaceError,
    StorageError,
    no_such_gallery,
    no_such_key,
)
from sparseface.gallery import Gallery
from sparseface.live.configuration import describe
from sparseface.results import Failure, Key, ListedGallery, NewKey
from sparseface.runtime.paths import is_file
from sparseface.storage import cache, staging, store
from sparseface.storage.keys import Grant, Keys
from sparseface.storage.sqlite import FILE, Sqlite

# A gallery that is locked must not hold up the list. In SQLite, any commit locks it for a moment.
_SQLITE_PATIENCE, _POSTGRES_PATIENCE = 1, 0.1  # seconds


class Galleries:
    """Each gallery is a subfolder. With a database they are all there, and those hold only caches.

    `options` are those of `Gallery.open`. Many processes may share a folder.
    """

    def __init__(self, folder: Path, **options: Any) -> None:
        self.folder, self._options, self._url = folder, options, options.get("database")
        if os.path.isfile(folder / FILE):  # noqa: PTH113 (It never raises.)
            raise ConflictError(
                f"{folder} is itself a gallery; name the folder that holds galleries, or leave out "
                "--many",
                "not_a_gallery",
            )
        self._keys = Keys(folder, self._url)
        self._postgres = self._keys.postgres
        self.grant, self.known_grant = self._keys.grant, self._keys.known_grant
        self.close = self._keys.close
        staging.sweep_all(folder)

    def check(self) -> None:
        """Raise unless the folder is there, or the database answers."""
        if self._postgres:
            self._keys.exist()
        elif not os.path.isdir(self.folder):  # noqa: PTH112
            raise GalleryError(
                f"there is no folder {self.folder}; `serve --many --create` and `galleries create` "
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
            return sorted(each.name for each in self.folder.iterdir() if each.name[0] != ".")
        except FileNotFoundError:
            return []
        except OSError as error:
            raise StorageError(f"{self.folder} cannot be read: {error.strerror}") from None

    def _has_file(self, name: str) -> bool:
        try:
            return is_file(self.folder / name / FILE)
        except OSError:  # Using it will say so.
            return name != "lost+found"

    def exists(self, name: str) -> bool:
        """Whether there is a gallery of this name, sound or damaged."""
        if not checks.GALLERY_NAME.fullmatch(name):
            return False
        return bool(self._postgres.galleries(name)) if self._postgres else self._has_file(name)

    def require(self, name: str) -> None:
        """Raise NotFoundError unless there is a gallery of this name."""
        if not self.exists(name):
            raise no_such_gallery(name[:80])

    def listed(self, after: str | None = None, limit: int | None = None) -> list[ListedGallery]:
        """Describe the galleries in the order of their names, without loading any."""
        names = filter(checks.GALLERY_NAME.fullmatch, self.names())
        return list(map(self._described, [name for name in names if name > (after or "")][:limit]))

    def _described(self, name: str) -> ListedGallery:
        path = self.folder / name
        try:
            remote = self._url and store.remote(path, self._url, patience=_POSTGRES_PATIENCE)
            opened = store.Store(path, remote or Sqlite(path, patience=_SQLITE_PATIENCE))
            with closing(opened), opened.reading() as records:
                info = describe(records.head)
        except SparsefaceError as error:
            return ListedGallery(name, None, None, None, Failure(error.code, str(error)))
        except (LookupError, TypeError, ValueError):
            damage = Failure(GalleryError.code, f"the settings of {name} are damaged")
            return ListedGallery(name, None, None, None, damage)
        return ListedGallery(name, info.subjects, info.faces, info.features)

    def create(
        self,
        name: str,
        features: str = "auto",
        network: str | None = None,
        false_accept: float = 0.01,
    ) -> ListedGallery:
        """Make an empty gallery, with no key."""
        self._drop_orphaned_keys(checks.gallery_name(name))
        try:
            Gallery.create(
                self.folder / name,
                features=features,
                network=network,
                false_accept=false_accept,
                **self._options,
            ).close()
        except ConflictError as error:
            if error.code != "gallery_exists":
                raise
            raise ConflictError(f"there is a gallery {name!r} already", error.code) from None
        return self._described(name)

    def delete(self, name: str) -> None:
        """Erase a gallery and its keys."""
        if checks.GALLERY_NAME.fullmatch(name):
            self._drop_orphaned_keys(name)
        self.require(name)
        if self._url:
            with closing(store.remote(self.folder / name, self._url)) as remote:
                remote.drop()
        staging.erase(self.folder / name)
        self._drop_orphaned_keys(name)

    def _drop_orphaned_keys(self, name: str) -> None:
        """The keys of a gallery that is gone must not open the next one of its name."""
        if self._keys.of(name):
            with self._keys.writing() as keys:
                is_hidden = self._postgres and self._postgres.galleries(name, of_any_role=True)
                if not (is_hidden or self.exists(name)):
                    keys.remove(name)

    def cached(self) -> list[str]:
        """List the galleries of a database that have a cache here."""
        names = filter(checks.GALLERY_NAME.fullmatch, self._subfolders() if self._url else [])
        return [name for name in names if cache.exists(self.folder / name)]

    def clear_cache(self, name: str) -> None:
        """Clear a cache of what other servers have removed: some faces, or the whole gallery."""
        with suppress(SparsefaceError):
            if self.exists(name):
                Gallery.open(self.folder / name, **self._options).close()
            elif not self._has_file(name):
                staging.erase(self.folder / name)

    def keys(self, name: str) -> list[Key]:
        """List a gallery's keys."""
        self.require(name)
        return self._keys.of(name)

    def add_key(self, name: str, write: bool = False, key: str | None = None) -> NewKey:
        """Give a gallery a random key, or one that clients already have."""
        key = secrets.token_hex(24) if key is None else checks.key(key)
        self.require(name)
        if earlier := self.grant(key.encode()):  # Its gallery may have been renamed.
            self._drop_orphaned_keys(earlier.gallery)
        with self._keys.writing() as keys:
            self.require(name)  # It may have been deleted while this waited for the lock.
            return NewKey(keys.add(key.encode(), Grant(name, write)), key)

    def revoke_key(self, name: str, id: str) -> None:
        """Remove a key. It fails from the next request on, in every process."""
        self.require(name)
        with self._keys.writing() as keys:
            if not keys.remove(name, checks.storable(id)):
                raise no_such_key(name)
