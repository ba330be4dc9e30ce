"""Optional dependencies."""

from importlib.util import find_spec
from pathlib import Path

from sparseface.errors import SparsefaceError


def require(package: str, extra: str, purpose: str, then: str = "") -> Path:
    """Find an extra's package without importing it, or raise the line that installs it."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise SparsefaceError(
            f"{purpose} needs the {extra} extra. In sparseface's folder, run: "
            f"pip install '.[{extra}]'{then}",
            "missing_extra",
        )
    return Path(spec.origin).parent
