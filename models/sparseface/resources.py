"""What a gallery may use of the machine."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Self

from sparseface import checks
from sparseface.images.decoding import MAX_PIXELS
from sparseface.photos import model_files


@dataclass(frozen=True)
class Resources:
    """`threads` is None for all cores, and `models` the folder of the network's files."""

    threads: int | None = None
    max_pixels: int = MAX_PIXELS
    models: Path = field(default_factory=model_files.folder)

    @classmethod
    def checked(
        cls, threads: object, max_pixels: object, models: str | PathLike[str] | None
    ) -> Self:
        """From a caller's arguments."""
        return cls(
            None if threads is None else checks.positive("threads", threads),
            checks.positive("max_pixels", max_pixels),
            model_files.folder(models),
        )
