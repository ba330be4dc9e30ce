"""A gallery's model: the recipe that tuning chose, with its calibration."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np

from sparseface.learning.calibration import calibrate
from sparseface.learning.folds import Sample, folds_of, whole
from sparseface.learning.recipe import Recipe
from sparseface.learning.selection import Choice
from sparseface.results import Expected
from sparseface.search.confidence import Scale
from sparseface.search.dictionary import Dictionary


@dataclass(frozen=True)
class Model:
    """A calibrated recipe. `chosen` says how it was picked, on so many `faces` and `subjects`."""

    recipe: Recipe
    scale: Scale
    expected: Expected
    chosen: str
    faces: int
    subjects: int

    @classmethod
    def fit(
        cls,
        dictionary: Dictionary,
        choice: Choice,
        sample: Callable[[], Sample],
        rate: float,
        threads: int | None,
    ) -> Self:
        """Calibrate a recipe for this false-accept rate. If it learns, it was taught from `sample`."""
        (recipe, chosen, trial), size = choice, len(dictionary)
        if not recipe.learns:
            trial = calibrate(whole(recipe, dictionary), rate, threads)
        # A trial on a sample that has every subject would only be repeated.
        elif trial is None or len(np.unique(sample().owners)) < len(dictionary.subjects):
            trial = calibrate(folds_of(recipe, sample(), threads, dictionary), rate, threads)
        return cls(recipe, trial.scale, trial.expected, chosen, size, len(dictionary.subjects))

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], recipe_type: type[Recipe]) -> Self:
        """Read what `to_json` wrote. The recipe does not have its lesson yet."""
        calibration = stored["calibration"]
        recipe, expected = recipe_type(**stored["recipe"]), Expected(**calibration["expected"])
        # Format 1 has the fields of every kind's scale, and none of those for a second look.
        names = {field.name for field in fields(recipe_type.scale_type)} & calibration.keys()
        scale = recipe_type.scale_type(**{name: calibration[name] for name in names})
        return cls(recipe, scale, expected, stored["chosen"], stored["faces"], stored["subjects"])

    def to_json(self) -> dict[str, Any]:
        """Convert the model to the JSON that the database stores."""
        stored = asdict(self)
        stored["recipe"].pop("lesson", None)
        stored["calibration"] = stored.pop("scale") | {"expected": stored.pop("expected")}
        return stored

    def is_outgrown(self, faces: int, subjects: int) -> bool:
        """Whether the gallery has grown or shrunk by a fifth, and so is to be tuned again."""
        pairs = (faces, self.faces), (subjects, self.subjects)
        return any(max(pair) >= 1.2 * min(pair) for pair in pairs)
