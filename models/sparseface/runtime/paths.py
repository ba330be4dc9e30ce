"""Test for a file in the same way on every Python. Since 3.14, `Path.is_file` hides every error."""

import stat
from pathlib import Path


def is_file(path: Path) -> bool:
    """Whether a path is a file. If that cannot be known, as without permission, it raises OSError."""
    try:
        return stat.S_ISREG(path.stat().st_mode)
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return False
