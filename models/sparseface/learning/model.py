"""A gallery's model: the recipe that tuning chose, with its calibration."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

from sparseface.learning.calibration import calibrate
from sparseface.learning.recipe import Recipe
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
        cls, dictionary: Dictionary, recipe: Recipe, chosen: str, rate: float, threads: int | None
    ) -> Self:
        """Calibrate a recipe on the whole dictionary, for this false-accept rate."""
        trial, size = calibrate(dictionary, recipe, rate, threads), len(dictionary)
        return cls(recipe, trial.scale, trial.expected, chosen, size, len(dictionary.subjects))

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], recipe_type: type[Recipe]) -> Self:
        """Read what `to_json` wrote."""
        calibration, scale_type = stored["calibration"], recipe_type.scale_type
        scale = scale_type(*(calibration[field.name] for field in fields(scale_type)))
        recipe, expected = recipe_type(**stored["recipe"]), Expected(**calibration["expected"])
        return cls(recipe, scale, expected, stored["chosen"], stored["faces"], stored["subjects"])

    def to_json(self) -> dict[str, Any]:
        """Convert the model to the JSON that the database stores."""
        stored = asdict(self)
        stored["calibration"] = stored.pop("scale") | {"expected": stored.pop("expected")}
        return stored

    def is_outgrown(self, faces: int, subjects: int) -> bool:
        """Whether the gallery has grown or shrunk by a fifth, and so is to be tuned again."""
        pairs = (faces, self.faces), (subjects, self.subjects)
        return any(max(pair) >= 1.2 * min(pair) for pair in pairs)
