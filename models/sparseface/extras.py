"""Optional dependencies."""

from importlib.util import find_spec
from pathlib import Path

from sparseface.errors import SparsefaceError


def require(package: str, extra: str, purpose: str, then: str = "") -> Path:
    """The folder of a package that comes with an extra. It is not imported."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise SparsefaceError(
            f"{purpose} needs the {extra} extra. In sparseface's folder, run: "
            f"pip install '.[{extra}]'{then}",
            "missing_extra",
        )
    return Path(spec.origin).parent
