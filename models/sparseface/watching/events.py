"""What is announced of a visit, and the interface of the places that it is announced to."""

from dataclasses import asdict
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

from sparseface.results import Sighting

EventType: TypeAlias = Literal["known", "stranger"]


class Event(NamedTuple):
    """A visit, with the JPEG `portrait` of its face. Its camera is the sighting's `source`.

    `gallery` is the gallery's name if the server has several, and otherwise None.
    """

    gallery: str | None
    sighting: Sighting
    type: EventType
    portrait: bytes

    def to_json(self) -> dict[str, Any]:
        """Return the message for MQTT and webhooks."""
        where = {"gallery": self.gallery} if self.gallery else {}
        return asdict(self.sighting) | {"event_type": self.type} | where


class UndeliveredError(Exception):
    """An event did not arrive. The message says why, and holds no secret, no name and no URL.

    It is sent again later, unless the refusal `is_final`.
    """

    def __init__(self, cause: str, *, is_final: bool = False) -> None:
        super().__init__(cause)
        self.is_final = is_final


class Destination(Protocol):
    """A place that events go to, one at a time and in order.

    `name` is for the log and the database: it holds no secret, and stays the same after a restart.
    """

    name: str

    def wants(self, event: Event) -> bool:
        """Whether this event is to go here."""

    def deliver(self, event: Event) -> None:
        """Return once the event has been accepted, or raise `UndeliveredError` within some seconds."""

    def close(self) -> None:
        """Hang up."""
