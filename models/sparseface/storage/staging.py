"""Install a newly built gallery in its folder or database, or erase one.

A new one is made in a hidden folder, and arrives with one rename or one transaction.
"""

import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from sparseface import checks
from sparseface.errors import ConflictError, SparsefaceError, StorageError, gallery_exists
from sparseface.runtime.paths import is_file
from sparseface.storage import cache, store, work_folders
from sparseface.storage.database import PATIENCE
from sparseface.storage.head import read_size
from sparseface.storage.sqlite import FILE, Sqlite

_LEFT_BY_SYSTEMS = {"lost+found", ".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep"}


@contextmanager
def staged(gallery: Path, url: str | None, *, force: bool) -> Iterator[Path]:
    """Yield an empty folder to fill. If the block succeeds, its content becomes the gallery."""
    target, remote = gallery.resolve(), None if url is None else store.remote(gallery, url)
    try:
        sweep(target)
        _check(gallery, force, cache_only=remote is not None)
        if remote and remote.exists() and not force:
            raise remote.refusal_to_replace()
        target.parent.mkdir(parents=True, exist_ok=True)
        # Work beside the gallery, unless that is another file system or read-only, as in a container.
        inside = target.exists() and (not os.access(target.parent, os.W_OK) or _is_mounted(target))
        with work_folders.held(target if inside else target.parent, target.name) as folder:
            yield folder
            if remote:
                remote.install(folder / FILE, force=force)
                cache.move(folder, target)
            else:
                _check(gallery, force)
                _install(folder, target, force=force)
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise StorageError(f"{gallery} could not be written: {cause}") from None
    finally:
        if remote:
            remote.close()


def sweep(gallery: Path) -> None:
    """Delete the folders that killed builds of this gallery left behind, since they hold faces."""
    gallery = gallery.resolve()
    for parent in gallery.parent, gallery:
        work_folders.sweep(parent, gallery.name)


def sweep_all(folder: Path) -> None:
    """Clear a folder of galleries of what killed creations and deletions have left in it."""
    for name in work_folders.sweep(folder):
        if checks.GALLERY_NAME.fullmatch(name) and not work_folders.listed(folder, name):
            _remove_if_empty(folder / name)


def _is_mounted(folder: Path) -> bool:
    """Whether a folder is a mount point. `ismount` misses bind mounts, which also break a rename."""
    spelled = re.sub(rb"[ \t\n\\]", lambda found: b"\\%03o" % found[0][0], bytes(folder))
    with suppress(OSError):
        mounts = Path("/proc/self/mountinfo").read_bytes().splitlines()
        if any(line.split(b" ")[4] == spelled for line in mounts):
            return True
    return os.path.ismount(folder)


def may_be_gallery(path: Path, url: str | None) -> bool:
    """Whether a path may be a gallery, not a source. With a database, it holds a cache or nothing."""
    with suppress(OSError):
        if url is None:
            return is_file(path / FILE)
        return not (path.exists() and _holds_other_files(path, cache_only=True))
    return False


def _holds_other_files(gallery: Path, cache_only: bool) -> bool:
    return any(
        each.name not in _LEFT_BY_SYSTEMS | ({cache.FOLDER} if cache_only else set())
        and not each.name.startswith(work_folders.prefix(gallery.resolve().name))
        for each in gallery.iterdir()
    )


def _check(gallery: Path, force: bool, *, cache_only: bool = False) -> None:
    if not gallery.exists():
        return
    if not gallery.is_dir():
        raise ConflictError(f"{gallery} is a file; a gallery is a folder", "not_a_gallery")
    # Listed first, so that the files of a gallery which arrives meanwhile are not taken for others.
    others = _holds_other_files(gallery, cache_only)
    if _is_gallery(gallery):
        if not force:
            raise _refusal_to_replace(gallery)
    elif others:
        raise ConflictError(
            f"{gallery} holds other files and is not a gallery, so even --force leaves it "
            "alone; name a new or empty folder",
            "not_a_gallery",
        )


def _refusal_to_replace(gallery: Path) -> ConflictError:
    with suppress(SparsefaceError), closing(Sqlite(gallery)) as database:
        return gallery_exists(gallery, read_size(database.ask))
    return gallery_exists(gallery)


def _is_gallery(folder: Path) -> bool:
    """Whether a folder's `gallery.db` is ours. A damaged one counts if our cache is beside it."""
    if not is_file(file := folder / FILE):
        return False
    with suppress(sqlite3.Error), closing(sqlite3.connect(file, timeout=PATIENCE)) as connection:
        connection.execute("SELECT format, uuid, revision FROM gallery").fetchall()
        return True
    return (folder / cache.FOLDER / "dictionary.npy").is_file()


def _install(staging: Path, gallery: Path, *, force: bool) -> None:
    gallery.mkdir(exist_ok=True)
    if force:
        with _unused(gallery):
            (staging / FILE).replace(gallery / FILE)
    else:
        _claim(staging, gallery)
    cache.move(staging, gallery)
    if os.name == "posix":
        for folder in gallery, gallery.parent:
            with suppress(PermissionError):
                descriptor = os.open(folder, os.O_RDONLY)
                try:
                    os.fsync(descriptor)
                finally:
                    os.close(descriptor)


def _claim(staging: Path, gallery: Path) -> None:
    """Move the database in by a link, which fails if another process has just put one there."""
    try:
        os.link(staging / FILE, gallery / FILE)
    except FileExistsError:
        raise _refusal_to_replace(gallery) from None
    except OSError:  # Some file systems have no links.
        (staging / FILE).rename(gallery / FILE)
    else:
        (staging / FILE).unlink()


@contextmanager
def _unused(gallery: Path) -> Iterator[None]:
    """Keep everyone out of a gallery's database, which may be damaged or missing."""
    with ExitStack() as held:
        # The lock rolls back a journal that a crash has left, which would ruin a new file.
        try:
            if is_file(gallery / FILE):
                held.enter_context(work_folders.locked(gallery / FILE, PATIENCE))
        except sqlite3.OperationalError:  # It is busy or read-only, and not merely damaged.
            raise
        except sqlite3.DatabaseError:
            pass
        (gallery / f"{FILE}-journal").unlink(missing_ok=True)
        if os.name != "posix":  # Windows does not replace or delete a file that is open.
            held.close()
        yield


def erase(gallery: Path) -> None:
    """Delete a gallery's files, and its folder unless that holds others."""
    with ExitStack() as stack:
        # If this process is killed, the work folder makes a later sweep finish the deletion.
        with suppress(OSError, sqlite3.Error):
            stack.enter_context(work_folders.held(gallery.parent, gallery.name))
        try:
            with _unused(gallery):
                cache.erase(gallery)  # It goes first, since nothing would lead to it afterwards.
                (gallery / FILE).unlink(missing_ok=True)
            sweep(gallery)
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", None) or error
            raise StorageError(f"{gallery} could not be deleted: {cause}") from None
        _remove_if_empty(gallery)


def _remove_if_empty(gallery: Path) -> None:
    has_database = os.path.lexists(gallery / FILE)
    for folder in [gallery] if has_database else [gallery / cache.FOLDER, gallery]:
        with suppress(OSError):
            folder.rmdir()
