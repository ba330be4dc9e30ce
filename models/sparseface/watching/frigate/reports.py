"""Read Frigate's messages on the broker. Anyone who may publish there can have written them."""

import time
from datetime import UTC, datetime
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, BaseModel, Field, ValidationError

from sparseface.results import Box

_LONGEST_MESSAGE = 2**20  # bytes
_LONGEST_NAME = 64


class Place(NamedTuple):
    """A person's `box` in the frame that was taken at `time`, by Frigate's clock."""

    box: Box
    time: datetime


class Report(NamedTuple):
    """What one message says of a person: the `latest` place, and the place in the `snapshot`.

    `id` is the event's, and `heard_at` is when the message came, by the monotonic clock.
    """

    id: str
    camera: str
    latest: Place
    snapshot: Place
    has_ended: bool
    heard_at: float

    @property
    def age(self) -> float:
        """The seconds since the message came."""
        return time.monotonic() - self.heard_at

    @property
    def camera_name(self) -> str:
        """The camera's name as the watch file would allow it, so that it can be part of a topic."""
        kept = (each if each.isprintable() and each not in "/+#" else "_" for each in self.camera)
        return "".join(kept)[:_LONGEST_NAME].strip() or "_"


def read(payload: bytes) -> Report | None:
    """Read a message of the topic `events`. Return None unless it is well formed and of a person."""
    if len(payload) > _LONGEST_MESSAGE:
        return None
    try:
        message = _Message.model_validate_json(payload)
    except ValidationError:
        return None
    person = message.after
    if person.false_positive:
        return None
    has_ended = message.type == "end" or person.end_time is not None
    places = person.place, (person.snapshot or person).place
    return Report(person.id, person.camera, *places, has_ended, time.monotonic())


def _segment(text: str) -> str:
    # Quoting is not enough, since Frigate's nginx unquotes a path before it resolves the dots.
    if {".", ".."} & set(text.split("/")) or not text.isprintable():
        raise ValueError("it cannot be part of a URL's path")
    return text


_Segment = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_segment)]
_Pixel = Annotated[float, Field(gt=-1e6, lt=1e6)]


class _Frame(BaseModel):
    frame_time: Annotated[float, Field(ge=0, lt=2**33)]
    box: tuple[_Pixel, _Pixel, _Pixel, _Pixel]

    @property
    def place(self) -> Place:
        left, top, right, bottom = map(round, self.box)
        box = Box(left, top, max(right - left, 1), max(bottom - top, 1))
        return Place(box, datetime.fromtimestamp(self.frame_time, UTC))


class _Person(_Frame):
    id: _Segment
    camera: _Segment
    label: Literal["person"]
    false_positive: bool | None = None
    end_time: float | None = None
    snapshot: _Frame | None = None


class _Message(BaseModel):
    type: Literal["new", "update", "end"]
    after: _Person
