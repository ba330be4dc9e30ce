"""What a gallery may use of the machine: threads, memory for one picture, and the models folder."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeAlias

from platformdirs import user_data_path

from sparseface import checks

PathLike: TypeAlias = str | os.PathLike[str]

MAX_PIXELS = 89_000_000  # just under where Pillow begins to warn


def models_folder(given: PathLike | None = None) -> Path:
    """Return the models folder: the one given, `SPARSEFACE_MODELS`, or one in the user's data."""
    named = given or os.environ.get("SPARSEFACE_MODELS")
    return Path(named).expanduser() if named else user_data_path("sparseface", False) / "models"


@dataclass(frozen=True)
class Resources:
    """A gallery's resources. `threads` is None for all cores; pictures over `max_pixels` are refused."""

    threads: int | None = None
    max_pixels: int = MAX_PIXELS
    models: Path = field(default_factory=models_folder)

    @cached_property
    def loaded(self) -> dict[str, Any]:
        """What was read from optional model files, by name. It outlasts any change to those files."""
        return {}

    @classmethod
    def checked(cls, threads: object, max_pixels: object, models: PathLike | None) -> Self:
        """Validate a caller's arguments."""
        count = None if threads is None else checks.positive("threads", threads)
        return cls(count, checks.positive("max_pixels", max_pixels), models_folder(models))
