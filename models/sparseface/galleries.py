"""`Galleries`: list, create and delete the galleries in one folder, and keep their keys."""

import secrets
from contextlib import closing
from dataclasses import asdict
from typing import Any, Self

from sparseface import checks
from sparseface.errors import ConflictError, GalleryError, InvalidArgumentError, SparsefaceError
from sparseface.gallery import Gallery
from sparseface.live.reading.configuration import describe
from sparseface.results import Failure, Key, ListedGallery, NewKey
from sparseface.runtime.resources import MAX_PIXELS, PathLike, Resources
from sparseface.storage.gallery_folder import GalleryFolder

_STRONG_LENGTH, _STRONG_VARIETY = 16, 6  # A strong key's characters, and its different ones.


def _weakness(key: str) -> str | None:
    """Return a warning if a key is plainly easy to guess. One that passes may still be."""
    if len(key) < _STRONG_LENGTH:
        fault = f"fewer than {_STRONG_LENGTH} characters"
    elif len(set(key)) < _STRONG_VARIETY:
        fault = f"fewer than {_STRONG_VARIETY} different characters"
    else:
        return None
    return (
        f"this key is easy to guess, since it has {fault}; give its clients a random key instead, "
        "and revoke this one"
    )


class Galleries:
    """Several galleries with their keys, as `sparseface serve --many` serves them. Close it after.

    Each is a subfolder of `folder`. With a `database` they are all there, and the subfolders hold only
    caches. The keywords are those of `Gallery.open`. Many processes may share a folder.
    """

    def __init__(
        self,
        folder: PathLike,
        *,
        threads: int | None = None,
        max_pixels: int = MAX_PIXELS,
        models: PathLike | None = None,
        database: str | None = None,
    ) -> None:
        resources = Resources.checked(threads, max_pixels, models)
        self._options: dict[str, Any] = asdict(resources) | {"database": database}
        self._folder = GalleryFolder(checks.path("folder", folder), database)

    def close(self) -> None:
        """Let go of the keys' file, or of the database."""
        self._folder.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def listed(
        self, *, after: str | None = None, limit: int | None = None, containing: str | None = None
    ) -> list[ListedGallery]:
        """Describe the galleries by name, without loading any: all, or `limit` of those `after` one.

        `containing` keeps only those with this text in their names, as it does for subjects.
        """
        limit = None if limit is None else checks.positive("limit", limit)
        after = "" if after is None else checks.text("after", after)
        names = [name for name in self._names(containing) if name > after]
        return list(map(self._described, names[:limit]))

    def count(self, *, containing: str | None = None) -> int:
        """Count the galleries that `listed` would give, without reading any."""
        return len(self._names(containing))

    def open(self, name: str) -> Gallery:
        """Open one of the galleries, or raise `NotFoundError`."""
        self._folder.require(name)
        return Gallery.open(self._folder.path / name, **self._options)

    def create(
        self,
        name: str,
        *,
        features: str = "auto",
        network: PathLike | None = None,
        false_accept: float = 0.01,
    ) -> ListedGallery:
        """Make an empty gallery, with no key. A name has 1 to 63 characters of a-z, 0-9, - and _."""
        self._folder.drop_orphaned_keys(checks.gallery_name(name))
        options: dict[str, Any] = self._options | {"features": features, "network": network}
        try:
            Gallery.create(self._folder.path / name, false_accept=false_accept, **options).close()
        except ConflictError as error:
            if error.code != "gallery_exists":
                raise
            raise ConflictError(f"there is a gallery {name!r} already", error.code) from None
        return self._described(name)

    def delete(self, name: str) -> None:
        """Erase a gallery and its keys."""
        self._folder.delete(name)

    def keys(self, name: str) -> list[Key]:
        """List a gallery's keys, oldest first. Their secrets are not stored."""
        self._folder.require(name)
        return self._folder.keys.of(name)

    def add_key(
        self, name: str, *, write: bool = False, key: str | None = None, label: str | None = None
    ) -> NewKey:
        """Give a gallery a new key, or one that clients have. Only with `write` may it change things.

        `label` says whose it is, in up to 100 characters, and is listed by `keys`.
        """
        if write not in (True, False):  # The text "false" would count as true.
            raise InvalidArgumentError(f"write must be True or False, not {write!r}")
        key = secrets.token_hex(24) if key is None else checks.key(key)
        id = self._folder.add_key(name, key.encode(), bool(write), checks.key_label(label))
        return NewKey(id, key, _weakness(key))

    def revoke_key(self, name: str, id: str) -> None:
        """Remove a key. It fails from the next request on, in every process."""
        self._folder.revoke_key(name, checks.text("id", id))

    def _names(self, containing: str | None) -> list[str]:
        wanted = checks.folded(checks.search_text(containing) or "")
        names = filter(checks.GALLERY_NAME.fullmatch, self._folder.names())
        return [name for name in names if wanted in checks.folded(name)]

    def _described(self, name: str) -> ListedGallery:
        try:
            with closing(self._folder.glance_at(name)) as store, store.reading() as records:
                info = describe(records.head, Resources(models=self._options["models"]))
        except SparsefaceError as error:
            return ListedGallery(name, None, None, None, Failure(error.code, str(error)))
        except (LookupError, TypeError, ValueError):
            damage = Failure(GalleryError.code, f"the settings of {name} are damaged")
            return ListedGallery(name, None, None, None, damage)
        return ListedGallery(name, info.subjects, info.faces, info.features)
