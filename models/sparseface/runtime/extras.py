"""Check that an optional dependency is installed."""

from importlib.util import find_spec
from pathlib import Path

from sparseface.errors import SparsefaceError


def require(package: str, extra: str, purpose: str, then: str = "") -> Path:
    """Return a package's folder without importing it, or raise an error that says how to install it."""
    try:
        spec = find_spec(package)
    except ModuleNotFoundError:  # The package that it is a part of is missing.
        spec = None
    if spec is None or spec.origin is None:
        raise SparsefaceError(
            f"{purpose} needs the {extra} extra. In sparseface's folder, run: "
            f"pip install -e '.[{extra}]'{then}",
            "missing_extra",
        )
    return Path(spec.origin).parent
