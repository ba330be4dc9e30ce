"""The hidden folders in which galleries are made. One whose lock is free was left by a killed process."""

import glob
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

_MARK, _LOCK = ".building-", "lock"
_ATTEMPTS = 5


def prefix(gallery: str) -> str:
    """Return how the names of a gallery's work folders begin."""
    return f".{gallery[:100]}{_MARK}"


@contextmanager
def held(parent: Path, gallery: str) -> Iterator[Path]:
    """Make a work folder, keep it from being swept during the block, and then delete it."""
    with ExitStack() as stack:
        for attempts_left in reversed(range(_ATTEMPTS)):
            folder = Path(tempfile.mkdtemp(prefix=prefix(gallery), dir=parent))
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            try:  # Until it is locked, another process may sweep it away.
                stack.enter_context(locked(folder / _LOCK))
                (folder / _LOCK).stat()
                break
            except (sqlite3.OperationalError, FileNotFoundError):
                if not attempts_left:
                    raise
        yield folder


def listed(parent: Path, gallery: str | None = None) -> list[Path]:
    """List the work folders of one gallery, or of all."""
    start = f".*{_MARK}" if gallery is None else glob.escape(prefix(gallery))
    with suppress(OSError):
        return [each for each in parent.glob(f"{start}*") if not each.is_symlink()]
    return []


def sweep(parent: Path, gallery: str | None = None) -> list[str]:
    """Delete the work folders that nobody holds, one gallery's or all. Return their galleries' names."""
    names = []
    for folder in listed(parent, gallery):
        with suppress(sqlite3.Error), ExitStack() as lock:
            lock.enter_context(locked(folder / _LOCK))
            if os.name != "posix":  # Windows does not delete a file that is open.
                lock.close()
            shutil.rmtree(folder, ignore_errors=True)
            names.append(folder.name[1:].rpartition(_MARK)[0])
    return names


@contextmanager
def locked(path: Path, patience: float = 0) -> Iterator[None]:
    """Lock a file through SQLite, whose lock works on every system and ends with its process."""
    with closing(sqlite3.connect(path, timeout=patience, isolation_level=None)) as connection:
        connection.execute("BEGIN EXCLUSIVE")
        yield
