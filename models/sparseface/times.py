"""Read the times that callers give. One with no offset is local time, as a camera's clock is."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import TypeAlias

from sparseface.errors import InvalidArgumentError

Time: TypeAlias = str | date
"""A `datetime` or a `date`, or ISO 8601 text, which may also be only a year or a month."""

_EPOCH, _TICK = datetime.fromtimestamp(0, UTC), timedelta(microseconds=1)
_CALENDAR = re.compile(r"([0-9]{4})(?:-?([0-9]{2})(?:-?([0-9]{2}))?)?")
# In a URL's query, a + that was not escaped arrives as a space.
_LOST_PLUS = re.compile(r"(T[0-9:.]+) ([0-9]{2}:?[0-9]{2})$")


def moment(time: datetime) -> int:
    """Count the microseconds from 1970 to a time."""
    try:
        time = time if time.tzinfo else time.astimezone()
    except (OSError, OverflowError, ValueError):  # Windows knows no local time before 1970.
        time = time.replace(tzinfo=UTC)
    return (time - _EPOCH) // _TICK


def as_text(name: str, value: object) -> str:
    """Validate the time that the argument `name` gives, and return it as text."""
    period(name, value)
    return value.isoformat() if isinstance(value, date) else str(value)


def period(name: str, value: object) -> range:
    """Return the moments that a time covers. A year, a month or a day is a whole one."""
    text = value.isoformat() if isinstance(value, date) else str(value).strip()
    with suppress(ValueError, OverflowError):
        if not (calendar := _CALENDAR.fullmatch(text)):
            first = moment(datetime.fromisoformat(_LOST_PLUS.sub(r"\1+\2", text)))
            return range(first, first + 1)
        year, month, day = calendar.groups()
        start = datetime(int(year), int(month or 1), int(day or 1))
        if (span := timedelta(days=1 if day else 31 if month else 366)) > datetime.max - start:
            return range(moment(start), moment(datetime.max))
        later = start + span
        return range(moment(start), moment(later if day else later.replace(day=1)))
    raise InvalidArgumentError(
        f"{name} must be a time such as 2019, 2019-07, 2019-07-04 or 2019-07-04T12:30:00+02:00, "
        f"not {text[:80]!r}"
    )


def year_of(moment: int) -> int:
    """Return the local year of a moment."""
    with suppress(OSError, OverflowError, ValueError):
        return (_EPOCH + moment * _TICK).astimezone().year
    return date.min.year if moment < 0 else date.max.year
