"""What the rows about sightings hold, and the numbers that stand for their states."""

import re
from collections.abc import Sequence
from datetime import datetime
from enum import IntEnum
from typing import NamedTuple

from sparseface import times
from sparseface.results import Box, Failure

NO_MOMENT = -(2**62)
"""The moment of a picture whose time nobody knows. It sorts as the oldest."""

KEYS_AT_ONCE = 5000  # in one statement
MILLIONTHS = 10**6


class Origin(IntEnum):
    """Where a picture came from. Photos and videos are scanned files."""

    PHOTO, VIDEO, UPLOAD, VISIT = range(4)


class State(IntEnum):
    """What is known of a sighting. The gallery decides the first two, and a person says the others."""

    UNKNOWN, SUGGESTED, CONFIRMED, IGNORED = range(4)


UNSAID = State.UNKNOWN, State.SUGGESTED


class Step(IntEnum):
    """What a sighting may wait for."""

    ENROLMENT, DECISION, GROUPING = range(3)


class Totals(NamedTuple):
    """The row of the table `sighting_totals`. `schema.py` explains the fields."""

    last_key: int = 0
    sightings: int = 0
    losses: int = 0
    scrubbed: int = 0
    decided_at: int = 0
    groupings: int = 0


class NewSighting(NamedTuple):
    """A face that is ready to be remembered. In a video, it has the `seconds` of its appearance."""

    id: str
    box: Box
    quality: float
    embedding: bytes
    portrait: bytes
    seconds: tuple[float, float, float] | None = None  # the start, the end and the best frame


class NewPicture(NamedTuple):
    """A picture that is ready to be remembered, with its upright size."""

    origin: Origin
    source: str
    name: str
    time: datetime | None
    size: tuple[int, int]
    sightings: Sequence[NewSighting]
    digest: bytes | None = None


class FileRow(NamedTuple):
    """A scanned file: its `picture`, or else the `failure` to read it."""

    path: bytes
    source: str
    picture: int | None
    stamp: str
    folder: str
    failure: Failure | None = None


def time_columns(time: datetime | None) -> dict[str, object]:
    """Return a picture's `time` and `moment`."""
    if time is None:
        return {"time": None, "moment": NO_MOMENT}
    return {"time": time.isoformat(timespec="seconds"), "moment": times.moment(time)}


def id_of(kind: str, key: int) -> str:
    """Make the id of a stranger or a photo, such as "stranger-12"."""
    return f"{kind}-{key}"


def key_of(kind: str, id: str) -> int:
    """Return the key in such an id, or -1, which no row has."""
    found = re.fullmatch(rf"{kind}-([0-9]{{1,18}})", id)
    return int(found[1]) if found else -1
