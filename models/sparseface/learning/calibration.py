"""A gallery's calibration: the feature settings that tuning chose, and their scale of confidence."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np

from sparseface.learning.cross_validation import calibrate
from sparseface.learning.feature_settings import FeatureSettings
from sparseface.learning.folds import Sample, folds_of, whole
from sparseface.learning.selection import Choice
from sparseface.results import Expected
from sparseface.search.confidence import Scale
from sparseface.search.dictionary import Dictionary

# The stored JSON keeps its released names: "recipe" for the feature settings, and these within them.
_NAMES = {"lesson_checksum": "metric_checksum"}


@dataclass(frozen=True)
class Calibration:
    """Feature settings and their scale, fitted when the gallery had so many `faces` and `subjects`.

    `chosen` is a line of text that says how the settings were chosen.
    """

    feature_settings: FeatureSettings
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
        """Calibrate for this false-accept rate. Any learned metric was trained on `sample`."""
        (settings, chosen, trial), size = choice, len(dictionary)
        if not settings.learns:
            trial = calibrate(whole(settings, dictionary), rate, threads)
        # A trial on a sample that has every subject would only be repeated.
        elif trial is None or len(np.unique(sample().owners)) < len(dictionary.subjects):
            trial = calibrate(folds_of(settings, sample(), threads, dictionary), rate, threads)
        return cls(settings, trial.scale, trial.expected, chosen, size, len(dictionary.subjects))

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], settings_type: type[FeatureSettings]) -> Self:
        """Read what `to_json` wrote. The feature settings do not have their learned metric yet."""
        calibration = stored["calibration"]
        named = {_NAMES.get(name, name): value for name, value in stored["recipe"].items()}
        settings, expected = settings_type(**named), Expected(**calibration["expected"])
        # Format 1 has the fields of every kind's scale, and none of those for realignment.
        names = {field.name for field in fields(settings_type.scale_type)} & calibration.keys()
        scale = settings_type.scale_type(**{name: calibration[name] for name in names})
        return cls(settings, scale, expected, stored["chosen"], stored["faces"], stored["subjects"])

    def to_json(self) -> dict[str, Any]:
        """Convert the calibration to the JSON that the database stores."""
        stored, names = asdict(self), {own: name for name, own in _NAMES.items()}
        settings = stored.pop("feature_settings").items()
        stored["recipe"] = {names.get(own, own): each for own, each in settings if own != "metric"}
        stored["calibration"] = stored.pop("scale") | {"expected": stored.pop("expected")}
        return stored

    def is_outgrown(self, faces: int, subjects: int) -> bool:
        """Whether the gallery has grown or shrunk by a fifth, and so is to be tuned again."""
        pairs = (faces, self.faces), (subjects, self.subjects)
        return any(max(pair) >= 1.2 * min(pair) for pair in pairs)
