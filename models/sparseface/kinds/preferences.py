"""What a gallery's owner asks of it. Tuning chooses the rest."""

from dataclasses import dataclass

AUTO = "auto"


@dataclass(frozen=True)
class Preferences:
    """`features` names a kind's features, or is "auto". `size` is (width, height), if it is fixed."""

    features: str = AUTO
    size: tuple[int, int] | None = None
    false_accept: float = 0.01
