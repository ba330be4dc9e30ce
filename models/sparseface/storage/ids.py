"""The ids of faces and sightings: version 7 UUIDs, which begin with the time that they were made."""

import secrets
import time
from contextlib import suppress
from datetime import UTC, datetime


def new_id() -> str:
    """Make an id: the time, to a fraction of a millisecond, then random bits."""
    milliseconds, nanoseconds = divmod(time.time_ns(), 10**6)
    clock = milliseconds << 16 | 0x7000 | nanoseconds * 4096 // 10**6
    text = f"{clock << 64 | 1 << 63 | secrets.randbits(62):032x}"
    return f"{text[:8]}-{text[8:12]}-{text[12:16]}-{text[16:20]}-{text[20:]}"


def time_of(id: str) -> str | None:
    """Return when an id was made, in ISO 8601, or None if it is of another version."""
    if id[14:15] == "7":
        with suppress(ValueError, OverflowError, OSError):
            return datetime.fromtimestamp(int(id[:8] + id[9:13], 16) // 1000, UTC).isoformat()
    return None
