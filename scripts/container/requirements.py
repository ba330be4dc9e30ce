"""What the Dockerfile installs, and for which Python."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parents[2]

_PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))


def _in_dockerfile(pattern: str) -> str:
    [found] = re.findall(pattern, (ROOT / "Dockerfile").read_text("utf-8"))
    return str(found)


def _of_extras(names: str) -> Iterator[str]:
    """An extra may name others, as sparseface[photos], which no index must be asked for."""
    for name in names.split(","):
        for requirement in _PYPROJECT["project"]["optional-dependencies"][name]:
            others = re.fullmatch(r"sparseface\[(.*)\]", requirement)
            yield from _of_extras(others[1]) if others else [requirement]


def python_version() -> str:
    """The version of Python in the default base."""
    return _in_dockerfile(r"ARG BASE=python:([\d.]+)")


def of_the_image() -> list[str]:
    """All that the build asks an index for."""
    return [
        *_PYPROJECT["build-system"]["requires"],
        *_PYPROJECT["project"]["dependencies"],
        *_of_extras(_in_dockerfile(r'"/src\[(.*)\]"')),
    ]
