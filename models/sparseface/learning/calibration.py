"""A gallery's calibration: the feature settings that tuning chose, and their scale of confidence."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

import numpy as np

from sparseface.learning.boundary import beyond_evidence, strictness
from sparseface.learning.cross_validation import Trial, calibrate
from sparseface.learning.feature_settings import FeatureSettings
from sparseface.learning.folds import Sample, folds_of, whole
from sparseface.learning.selection import Choice
from sparseface.results import Expected
from sparseface.search.confidence import Scale
from sparseface.search.dictionary import Dictionary

# The stored JSON keeps its released names: "recipe" for the feature settings, and these within them.
_NAMES = {"lesson_checksum": "metric_checksum"}
_RATES = 1e-30, 1e-12, 1e-9, 1e-6, 1e-5, 1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.2, 0.5
_NOT_TUNED = (
    "the gallery has evidence only for its own false-accept rate until `sparseface tune` is run"
)


@dataclass(frozen=True)
class Calibration:
    """Feature settings and their scale, fitted when the gallery had so many `faces` and `subjects`.

    `chosen` is a line of text that says how the settings were chosen. `boundaries` pairs
    false-accept rates with their boundaries, and has evidence down to `least_rate`. Before format 3
    neither was stored.
    """

    feature_settings: FeatureSettings
    scale: Scale
    expected: Expected
    chosen: str
    faces: int
    subjects: int
    boundaries: Sequence[tuple[float, float]] = ()
    least_rate: float = 1.0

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
        return cls._of(settings, trial, rate, chosen, size, len(dictionary.subjects))

    def refitted(
        self, dictionary: Dictionary, settings: FeatureSettings, rate: float, threads: int | None
    ) -> Self:
        """Calibrate other settings, which have no learned metric. It is outgrown when this one is."""
        trial = calibrate(whole(settings, dictionary), rate, threads)
        return self._of(settings, trial, rate, self.chosen, self.faces, self.subjects)

    @classmethod
    def _of(
        cls,
        settings: FeatureSettings,
        trial: Trial,
        rate: float,
        chosen: str,
        faces: int,
        subjects: int,
    ) -> Self:
        scale, scores = trial.scale, trial.scores
        boundaries = [
            (each, settings.boundary(scale, scores, each)) for each in sorted({*_RATES, rate})
        ]
        least_rate = settings.least_rate(scores)
        return cls(settings, scale, trial.expected, chosen, faces, subjects, boundaries, least_rate)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], settings_type: type[FeatureSettings]) -> Self:
        """Read what `to_json` wrote. The feature settings lack their learned metric or background."""
        calibration = stored["calibration"]
        named = {_NAMES.get(name, name): value for name, value in stored["recipe"].items()}
        settings, expected = settings_type(**named), Expected(**calibration["expected"])
        # Format 1 has the fields of every kind's scale, and none of those for realignment.
        names = {field.name for field in fields(settings_type.scale_type)} & calibration.keys()
        scale = settings_type.scale_type(**{name: calibration[name] for name in names})
        rest = {each.name: stored[each.name] for each in fields(cls)[3:] if each.name in stored}
        return cls(settings, scale, expected, **rest)

    def to_json(self) -> dict[str, Any]:
        """Convert the calibration to the JSON that the database stores."""
        settings, names = self.feature_settings, {own: name for name, own in _NAMES.items()}
        kept = (each.name for each in fields(settings) if each.compare)  # type: ignore[arg-type]
        recipe = {names.get(name, name): getattr(settings, name) for name in kept}
        scale = asdict(self.scale) | {"expected": asdict(self.expected)}
        rest = {each.name: getattr(self, each.name) for each in fields(self)[3:]}
        return rest | {"recipe": recipe, "calibration": scale}

    def at_rate(self, rate: float, own_rate: float, subjects: int) -> tuple[Scale, str | None]:
        """Return the scale on which a share `rate` of strangers pass for a given one of `subjects`.

        It comes with a warning if there is no evidence for that. `own_rate` is the gallery's.
        """
        overall, warning = min(rate * subjects, _RATES[-1]), None
        if overall < rate * subjects:
            warning = (
                "a face is known here only by its lead over the other subjects, so no more than about "
                f"{overall / subjects:.1g} of strangers can pass for a given one"
            )
        elif overall < self.least_rate:
            warning = beyond_evidence(rate, self.least_rate / subjects)
        if self.boundaries:
            rates, boundaries = np.array(self.boundaries).T
            boundary = float(np.interp(np.log(overall), np.log(rates), boundaries))
        else:
            boundary = self.scale.boundary * strictness(overall) / strictness(own_rate)
            warning = None if overall == own_rate else _NOT_TUNED
        return replace(self.scale, boundary=boundary), warning

    def is_outgrown(self, faces: int, subjects: int) -> bool:
        """Whether the gallery has grown or shrunk by a fifth, and so is to be tuned again."""
        pairs = (faces, self.faces), (subjects, self.subjects)
        return any(max(pair) >= 1.2 * min(pair) for pair in pairs)
