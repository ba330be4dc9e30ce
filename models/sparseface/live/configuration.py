"""Read the JSON in a gallery's head: what was asked of the gallery, and what tuning chose."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

from sparseface import kinds
from sparseface.kinds.interface import Kind
from sparseface.kinds.preferences import AUTO, Preferences
from sparseface.learning.model import Model
from sparseface.results import Expected, Info
from sparseface.storage.head import Head
from sparseface.storage.records import Records

_NO_EVIDENCE = Expected(None, None, None, "too little evidence: the gallery has no face yet")


@dataclass(frozen=True)
class Configuration:
    """A gallery's preferences, kind and model. `kind` is None until faces decide an "auto" one."""

    preferences: Preferences = field(default_factory=Preferences)
    kind: Kind | None = None
    model: Model | None = None

    @classmethod
    def of(cls, head: Head) -> Self:
        """Parse a head. An "auto" gallery that has had embeddings keeps its kind when emptied."""
        size = head.settings["size"]
        preferences = Preferences(**{**head.settings, "size": size and tuple(size)})
        if not (head.faces or head.model or (head.embedding and preferences.features == AUTO)):
            return cls(preferences, kinds.named(preferences.features))
        kind = kinds.owner_of(head.embedding)
        model = Model.from_json(head.model, kind.recipe_type) if head.model else None
        return cls(preferences, kind, model)


def store_model(
    records: Records, preferences: Preferences, model: Model | None, teachers: Sequence[int] = ()
) -> None:
    """Store the preferences and the model. `teachers` are the keys of the faces behind its lesson."""
    records.set_model(preferences.to_json(), model.to_json() if model else None)
    if model and (lesson := model.recipe.lesson):
        records.add_lesson(lesson.checksum, lesson.to_bytes(), teachers)


def describe(head: Head) -> Info:
    """Make the answer of `Gallery.info`."""
    now = Configuration.of(head)
    model, features = now.model, now.preferences.features
    if features == AUTO and now.kind and head.embedding:
        features = now.kind.name
    embedding = now.kind.kept(head.embedding) if now.kind and not model else head.embedding
    return Info(
        revision=head.revision,
        subjects=head.subjects,
        faces=head.faces,
        features=model.recipe.features if model else features,
        size=model.recipe.size if model else None,
        max_atoms=model.recipe.max_atoms if model else None,
        ridge=model.recipe.ridge if model else None,
        chosen=model.chosen if model else None,
        false_accept=now.preferences.false_accept,
        expected=model.expected if model else _NO_EVIDENCE,
        network=embedding["network"] if embedding else None,
        advice=now.kind.advice(embedding) if now.kind else None,
    )
