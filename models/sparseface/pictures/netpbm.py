"""Read and repair binary PGM and PPM, the formats of the research sets.

These files have no checksum, so one that went through a text-mode copy still opens, with every row
shifted. This module recognises such a file and mends it.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparseface.errors import ImageError

_GAP = rb"(?:\s|#[^\r\n]*+)++"
_HEADER = re.compile(rb"P([56])%b(\d{1,9})%b(\d{1,9})%b(\d{1,5})(\r\n|\s)" % (_GAP, _GAP, _GAP))
_FLOAT_HEADER = re.compile(rb"PF\s+(\d{1,9})\s+(\d{1,9})\s+(-?)[\d.e+]+\s")
_MAX_TRIALS = 2**26  # bytes to look through, at most, for the place of a lost byte


def mend(data: bytes) -> bytes:
    """Undo a text-mode copy, which turned each LF into CR LF. Any other file is left alone."""
    header = _HEADER.match(data)
    if not header or header[5] != b"\r\n":
        return data
    row = int(header[2]) * (1 if header[1] == b"5" else 3) * (1 if int(header[4]) < 256 else 2)
    size, body = row * int(header[3]), data[header.end() :]
    if len(body) == size - 1 and b"\r\n" not in data[: header.start(5)]:
        return data  # The header ends in CR alone, and the first pixel happens to be LF.
    if len(body) > size > 0 and body.count(b"\n") == body.count(b"\r\n"):
        body = _restore_returns(body.replace(b"\r\n", b"\n"), size, row)
    return data[: header.start(5)] + b"\n" + body


def _restore_returns(body: bytes, size: int, row: int) -> bytes:
    """Put back the CRs of CR LF pairs that were real pixels, choosing where the rows fit best."""
    if (size - len(body)) * body.count(b"\n") * size > _MAX_TRIALS:
        raise ImageError("the file was damaged by a text-mode copy; copy it again in binary mode")

    def roughness(candidate: bytes) -> int:
        values = np.frombuffer(candidate, np.uint8).astype(np.int16)
        return int(np.abs(values[row:] - values[:-row]).sum())

    while len(body) < size and (
        feeds := [each.start() for each in re.finditer(rb"(?<!\r)\n", body)]
    ):
        body = min((body[:at] + b"\r" + body[at:] for at in feeds), key=roughness)
    return body


def plain_grey(data: bytes) -> NDArray[np.uint8] | None:
    """View the pixels of a complete 8-bit PGM, or return None. This is far faster than Pillow."""
    header = _HEADER.match(data)
    if not header or (header[1], header[4]) != (b"5", b"255"):
        return None
    width, height, start = int(header[2]), int(header[3]), header.start(5) + 1
    if not 0 < width * height <= len(data) - start:
        return None
    return np.frombuffer(data, np.uint8, width * height, start).reshape(height, width)


def stacked(files: Sequence[bytes]) -> NDArray[np.uint8] | None:
    """View 8-bit PGM files as (count, height, width), if they differ in nothing but their pixels."""
    first, header = files[0], _HEADER.match(files[0])
    if not header or header[5] == b"\r\n" or (pixels := plain_grey(first)) is None:
        return None
    start, length = header.end(), header.end() + pixels.size
    if not all(len(file) == length and file.startswith(header[0]) for file in files):
        return None
    rows = np.frombuffer(b"".join(files), np.uint8).reshape(len(files), length)
    return rows[:, start:].reshape(len(files), *pixels.shape)


def deep_colour(data: bytes) -> NDArray[Any] | None:
    """View the samples of a 16-bit PPM or of a colour PFM, or return None for any other file."""
    if header := _FLOAT_HEADER.match(data):
        width, height, type = int(header[1]), int(header[2]), "<f4" if header[3] else ">f4"
        start, rows = header.end(), slice(None, None, -1)  # from the bottom up
    elif (header := _HEADER.match(data)) and header[1] == b"6" and int(header[4]) > 255:
        width, height, type = int(header[2]), int(header[3]), ">u2"
        start, rows = header.start(5) + 1, slice(None)
    else:
        return None
    if 3 * width * height * np.dtype(type).itemsize > len(data) - start:
        raise EOFError
    return np.frombuffer(data, type, 3 * width * height, start).reshape(height, width, 3)[rows]
