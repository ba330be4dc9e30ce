"""A region, which is a rectangle around a face with perhaps a name, in any file's format."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from sparseface.tags.areas import Area
from sparseface.tags.xmp import Element

MAX_REGIONS = 1000  # in one list

_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Mark(NamedTuple):
    """sparseface's record of a name that it wrote.

    `area` is that of the MWG region, and `is_added` says that sparseface made that region. `before`
    is what the face had from other programs: no region, an unnamed one, or a name.
    """

    name: str
    area: Area
    is_added: bool
    is_suggested: bool
    before: Literal["nothing", "unnamed", "named"]


@dataclass(eq=False)
class Region:
    """`area` is None if it is damaged. `mark` is there if sparseface wrote the name that it has."""

    name: str
    area: Area | None
    element: Element | None = None
    mark: Mark | None = None

    @property
    def is_suggested(self) -> bool:
        return self.mark is not None and self.mark.is_suggested

    @property
    def is_confirmed(self) -> bool:
        """Whether it has a name that a person gave."""
        return bool(self.name) and not self.is_suggested


@dataclass(eq=False)
class RegionList:
    """The regions of one format in one file. `shape` is the width over the height that they are for."""

    path: Path
    format: Literal["MWG", "Microsoft", "Picasa"]
    regions: list[Region]
    element: Element | None = None
    shape: float | None = None
    is_upright: bool = False


def spelled(name: str) -> str:
    """Return a name as XML can hold it."""
    return _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", name.strip())


def name_key(name: str) -> str:
    """Return what is the same in a name after a program has rewritten it. digiKam turns / into \\."""
    return " ".join(unicodedata.normalize("NFC", spelled(name)).replace("\\", "/").split())
