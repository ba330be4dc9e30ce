"""What a gallery's owner asks of it. Tuning chooses the rest."""

from dataclasses import dataclass, field

from sparseface.storage.head import Json

AUTO = "auto"


@dataclass(frozen=True)
class Preferences:
    """What was asked of a gallery. `features` names a kind's features, or is "auto".

    `size` is (width, height), if it is fixed. `embedding` describes any network that was asked for.
    """

    features: str = AUTO
    size: tuple[int, int] | None = None
    false_accept: float = 0.01
    embedding: Json | None = field(default=None, compare=False)

    def to_json(self) -> Json:
        """Return the preferences that a gallery stores. Its embedding record is stored separately."""
        return {"features": self.features, "size": self.size, "false_accept": self.false_accept}
