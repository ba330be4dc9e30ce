"""Tell whether a JPEG has all its pixels, whatever comes after them.

Some cameras leave out the closing marker, or put their own data in its place, and Pillow calls such
a file truncated. Conversely, it paints grey whatever is missing before a marker, and says nothing.
"""

import re
from collections.abc import Callable
from itertools import product

SIGNATURE, END = b"\xff\xd8", b"\xff\xd9"

_SEGMENT = re.compile(rb"\xff++([\xc0-\xc2\xc4\xda\xdb\xdd\xe0-\xef\xfe])(..)", re.DOTALL)
_MARKER = re.compile(rb"\xff[^\0\xd0-\xd7\xff]")  # ends a scan; a restart marker does not
_SEQUENTIAL, _PROGRESSIVE, _SCAN = {0xC0, 0xC1}, 0xC2, 0xDA
_FIRST_TAG = 0xE0
_MAX_SEGMENTS = 10_000
_MAX_ZEROS = 64  # More at the end are the unwritten part of a download, and not pixels.
# Data for any block that is still to be decoded, also after each of the eight restart markers.
_NOISE = b"".join(bytes([*range(37, 250, 3), 0xFF, 0xD0 + number % 8]) for number in range(16))


def closed(data: bytes) -> bytes | None:
    """Cut a JPEG after its last scan and add the end marker. None if it lacks a scan or is unusual."""
    missing: set[tuple[int, int]] = set()  # pairs of a component and a coefficient
    position, is_progressive = len(SIGNATURE), False
    for _ in range(_MAX_SEGMENTS):
        if not (segment := _SEGMENT.match(data, position)):
            return None
        kind, position = segment[1][0], segment.start(2) + int.from_bytes(segment[2])
        header = data[segment.end() : position]
        if kind in _SEQUENTIAL or kind == _PROGRESSIVE:
            missing, is_progressive = set(product(header[6:18:3], range(64))), kind == _PROGRESSIVE
        elif kind == _SCAN and len(header) >= 6:
            first, last, precision = header[-3:] if is_progressive else (0, 63, 0)
            if not precision & 0x0F:  # This scan brings the coefficients' last bit.
                missing -= set(product(header[1:-3:2][:4], range(first, last + 1)))
            marker = _MARKER.search(data, position)
            position = marker.start() if marker else len(data)
            if not missing and data.startswith(END, position):
                return data[: position + len(END)]
            if not missing:
                scans = data[:position].rstrip(b"\xff")
                return scans[: len(scans.rstrip(b"\0")) + _MAX_ZEROS] + END
    return None


def has_every_pixel(closed: bytes, decode: Callable[[bytes], object]) -> bool:
    """Whether the last scan of a JPEG from `closed` is complete, so that more data changes no pixel."""
    return decode(closed) == decode(closed.removesuffix(END) + _NOISE + END)


def without_tags(data: bytes) -> bytes | None:
    """Return a JPEG's tables and scans, which editing its tags leaves alone. None if it is unusual."""
    position, kept = len(SIGNATURE), list[bytes]()
    for _ in range(_MAX_SEGMENTS):
        if not (segment := _SEGMENT.match(data, position)):
            return None
        kind, start, position = (
            segment[1][0],
            position,
            segment.start(2) + int.from_bytes(segment[2]),
        )
        if kind == _SCAN:  # Some programs put tags after the end, too.
            return b"".join([*kept, data[start:].partition(END)[0]])
        if kind < _FIRST_TAG:
            kept.append(data[start:position])
    return None
