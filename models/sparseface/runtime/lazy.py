"""Let a module export names whose own modules are slow to import, by importing them on first use."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any


def importer(module: str, **places: str) -> Callable[[str], Any]:
    """Make a module's `__getattr__`. Each place is written as "package.module:name"."""

    def imported(name: str) -> Any:
        if name not in places:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return resolve_name(places[name])

    return imported
