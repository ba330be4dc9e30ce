"""A new gallery is made in a hidden folder, and takes its place with one rename or one transaction."""

import glob
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from sparseface.errors import ConflictError, StorageError
from sparseface.storage import cache, store
from sparseface.storage.sqlite import FILE

_LEFT_BY_SYSTEMS = {"lost+found", ".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep"}


@contextmanager
def staged(gallery: Path, url: str | None, *, force: bool) -> Iterator[Path]:
    """Give an empty folder to fill. If the block ends well, its content becomes the gallery."""
    target, remote = gallery.resolve(), None if url is None else store.remote(gallery, url)
    try:
        sweep(target)
        _check(gallery, force, cache_only=remote is not None)
        if remote and remote.exists() and not force:
            raise remote.conflict()
        target.parent.mkdir(parents=True, exist_ok=True)
        # Beside the gallery, unless that is another file system or not ours, as in a container.
        beside = not target.exists() or (
            os.access(target.parent, os.W_OK) and not _is_mounted(target)
        )
        with (
            tempfile.TemporaryDirectory(
                prefix=_prefix(target), dir=target.parent if beside else target
            ) as name,
            _locked(Path(name) / "lock"),
        ):
            yield Path(name)
            if remote:
                remote.install(Path(name) / FILE, force=force)
                cache.move(Path(name), target)
            else:
                _check(gallery, force)
                _install(Path(name), target)
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise StorageError(f"{gallery} could not be written: {cause}") from None
    finally:
        if remote:
            remote.close()


def sweep(gallery: Path) -> None:
    """Delete what killed builds of this gallery have left. It holds faces."""
    gallery = gallery.resolve()
    for parent in gallery.parent, gallery:
        for lock in parent.glob(f"{glob.escape(_prefix(gallery))}*/lock"):
            with suppress(sqlite3.Error):
                with _locked(lock):  # A build that is running holds this.
                    pass
                shutil.rmtree(lock.parent, ignore_errors=True)


def _prefix(gallery: Path) -> str:
    return f".{gallery.name[:100]}.building-"


def _is_mounted(folder: Path) -> bool:
    """`ismount` misses a bind mount from the same device, across which a rename fails too."""
    with suppress(OSError):
        if any(
            line.split()[4] == str(folder)
            for line in Path("/proc/self/mountinfo").read_text().splitlines()
        ):
            return True
    return os.path.ismount(folder)


@contextmanager
def _locked(path: Path, patience: float = 0) -> Iterator[None]:
    """SQLite's lock works on every system, and dies with its process."""
    with closing(sqlite3.connect(path, timeout=patience, isolation_level=None)) as connection:
        connection.execute("BEGIN EXCLUSIVE")
        yield


def _check(gallery: Path, force: bool, *, cache_only: bool = False) -> None:
    if not gallery.exists():
        return
    if not gallery.is_dir():
        raise ConflictError(f"{gallery} is a file; a gallery is a folder", "not_a_gallery")
    if _is_gallery(gallery):
        if not force:
            raise ConflictError(
                f"{gallery} is a gallery already; add --force to replace it", "gallery_exists"
            )
    elif any(
        each.name not in _LEFT_BY_SYSTEMS | ({cache.FOLDER} if cache_only else set())
        and not each.name.startswith(_prefix(gallery.resolve()))
        for each in gallery.iterdir()
    ):
        raise ConflictError(
            f"{gallery} holds other files and is not a gallery, so even --force leaves it "
            "alone; name a new or empty folder",
            "not_a_gallery",
        )


def _is_gallery(folder: Path) -> bool:
    """Another program's `gallery.db` is not one. A damaged one is, if its cache is there to say so."""
    if not (folder / FILE).is_file():
        return False
    with suppress(sqlite3.Error), closing(sqlite3.connect(folder / FILE, timeout=60)) as connection:
        connection.execute("SELECT format, uuid, revision FROM gallery").fetchall()
        return True
    return (folder / cache.FOLDER / "dictionary.npy").is_file()


def _install(staging: Path, gallery: Path) -> None:
    gallery.mkdir(exist_ok=True)
    with ExitStack() as held:
        # The lock rolls back a journal that a crash has left, which would ruin the new file.
        try:
            if (gallery / FILE).exists():
                held.enter_context(_locked(gallery / FILE, patience=60))
        except sqlite3.OperationalError:  # It is busy or read-only, and not merely damaged.
            raise
        except sqlite3.DatabaseError:
            pass
        (gallery / f"{FILE}-journal").unlink(missing_ok=True)
        if os.name != "posix":  # Windows does not replace a file that is open.
            held.close()
        (staging / FILE).replace(gallery / FILE)
    cache.move(staging, gallery)
    if os.name == "posix":
        for folder in gallery, gallery.parent:
            with suppress(PermissionError):
                descriptor = os.open(folder, os.O_RDONLY)
                os.fsync(descriptor)
                os.close(descriptor)
