"""What a gallery's owner asks of it. Tuning chooses the rest."""

from dataclasses import dataclass, field

from sparseface.storage.head import Json

AUTO = "auto"


@dataclass(frozen=True)
class Preferences:
    """`features` names a kind's features, or is "auto". `size` is (width, height), if it is fixed.

    `embedding` describes the network that was asked for, if one was.
    """

    features: str = AUTO
    size: tuple[int, int] | None = None
    false_accept: float = 0.01
    embedding: Json | None = field(default=None, compare=False)

    def to_json(self) -> Json:
        """The settings that a gallery stores. It records its embedding beside its faces."""
        return {"features": self.features, "size": self.size, "false_accept": self.false_accept}
