"""Read the JSON in a gallery's head: what was asked of the gallery, and what tuning chose."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

from sparseface import kinds
from sparseface.errors import InvalidArgumentError
from sparseface.kinds.interface import Kind
from sparseface.kinds.preferences import AUTO, Preferences
from sparseface.learning.calibration import Calibration
from sparseface.results import Expected, Info
from sparseface.runtime.resources import Resources
from sparseface.search.confidence import Scale
from sparseface.storage.head import Head
from sparseface.storage.records import Records

_NO_EVIDENCE = Expected(None, None, None, "too little evidence: the gallery has no face yet")
_OTHER_BACKGROUND = (
    "These rates were estimated without the background that its network has now, which searches use. "
    "`sparseface tune GALLERY` brings them up to date."
)


@dataclass(frozen=True)
class Configuration:
    """A gallery's preferences, kind and calibration. `kind` is None for "auto" until it has a face."""

    preferences: Preferences = field(default_factory=Preferences)
    kind: Kind | None = None
    calibration: Calibration | None = None

    @classmethod
    def of(cls, head: Head) -> Self:
        """Parse a head. An "auto" gallery that has had embeddings keeps its kind when emptied."""
        size = head.settings["size"]
        preferences = Preferences(**{**head.settings, "size": size and tuple(size)})
        has_kind = head.embedding and preferences.features == AUTO
        if not (head.faces or head.calibration or has_kind):
            return cls(preferences, kinds.named(preferences.features))
        kind = kinds.owner_of(head.embedding)
        if not head.calibration:
            return cls(preferences, kind)
        return cls(preferences, kind, Calibration.from_json(head.calibration, kind.settings_type))

    def require_photos(self) -> None:
        """Raise unless the gallery holds photos, or still may."""
        if self.kind and self.kind is not kinds.PHOTOS:
            raise InvalidArgumentError(
                f"this needs a gallery of photos, and that one holds {self.kind.name}; make one with "
                "`sparseface build SOURCE GALLERY --features photo`",
                "needs_photos",
            )

    def scale_at(
        self, false_accept: float | None, subjects: int = 1
    ) -> tuple[Scale | None, str | None]:
        """Return the scale for one call's rate, or the gallery's own, and any warning about it.

        With `subjects`, it is the rate at which strangers pass for a given one of so many.
        """
        if self.calibration is None or false_accept is None:
            return self.calibration.scale if self.calibration else None, None
        return self.calibration.at_rate(false_accept, self.preferences.false_accept, subjects)


def store_calibration(
    records: Records,
    preferences: Preferences,
    calibration: Calibration | None,
    training_faces: Sequence[int] = (),
) -> None:
    """Store the outcome of tuning. `training_faces` are the keys of the faces behind its metric."""
    records.set_calibration(preferences.to_json(), calibration.to_json() if calibration else None)
    if calibration and (metric := calibration.feature_settings.metric):
        records.add_metric(metric.checksum, metric.to_bytes(), training_faces)


def describe(head: Head, resources: Resources) -> Info:
    """Make the answer of `Gallery.info`."""
    now = Configuration.of(head)
    calibration, features = now.calibration, now.preferences.features
    if features == AUTO and now.kind and head.embedding:
        features = now.kind.name
    embedding = now.kind.kept(head.embedding) if now.kind and not calibration else head.embedding
    advice = now.kind.advice(embedding) if now.kind else None
    if (
        calibration
        and calibration.feature_settings.with_background(resources) != calibration.feature_settings
    ):
        advice = f"{_OTHER_BACKGROUND} {advice or ''}".strip()
    return Info(
        revision=head.revision,
        subjects=head.subjects,
        faces=head.faces,
        features=calibration.feature_settings.features if calibration else features,
        size=calibration.feature_settings.size if calibration else None,
        max_atoms=calibration.feature_settings.max_atoms if calibration else None,
        ridge=calibration.feature_settings.ridge if calibration else None,
        chosen=calibration.chosen if calibration else None,
        false_accept=now.preferences.false_accept,
        expected=calibration.expected if calibration else _NO_EVIDENCE,
        network=embedding["network"] if embedding else None,
        advice=advice,
    )
