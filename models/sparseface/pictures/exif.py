"""Read from a photo's EXIF when it was taken, and which way up it is."""

import re
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from PIL import ExifTags, Image

from sparseface.pictures.opening import open_image

_TAGS = ExifTags.Base
# Each time with its offset, the best first. The last is that of the latest edit.
_TIMES = (
    (_TAGS.DateTimeOriginal, _TAGS.OffsetTimeOriginal),
    (_TAGS.DateTimeDigitized, _TAGS.OffsetTimeDigitized),
    (_TAGS.DateTime, _TAGS.OffsetTime),
)
_TIME = r"(\d{4})[:/-](\d\d)[:/-](\d\d)[ T](\d\d):(\d\d):(\d\d)"
_HEADER_BYTES = 2**18


class Exif(NamedTuple):
    """A `time` with no offset is by the camera's own clock."""

    time: datetime | None
    orientation: object = 1


def read(data: bytes, max_pixels: int) -> Exif:
    """Read a file's tags, without decoding it. Damaged ones count as missing."""
    with suppress(Exception), open_image(data, max_pixels) as image:
        if image.format == "TIFF" or not (block := image.info.get("exif")):
            exif = Image.Image.getexif(image)  # PNG's own method would decode the picture.
        else:
            (exif := Image.Exif()).load(block)
        tags: dict[int, Any] = {**exif, **exif.get_ifd(ExifTags.IFD.Exif)}
        times = (_parsed(tags.get(time), tags.get(offset)) for time, offset in _TIMES)
        return Exif(next(filter(None, times), None), tags.get(_TAGS.Orientation, 1))
    # Pillow cannot open most RAW files, but their times stand in their headers as text.
    found = re.finditer(_TIME.replace("[ T]", " "), data[:_HEADER_BYTES].decode("latin-1"))
    return Exif(min(filter(None, (_parsed(each[0], None) for each in found)), default=None))


def _parsed(time: object, offset: object) -> datetime | None:
    if parts := re.match(_TIME, str(time)):
        text = "{}-{}-{}T{}:{}:{}".format(*parts.groups())
        for attempt in text + str(offset).strip("\0 "), text:
            with suppress(ValueError):
                return datetime.fromisoformat(attempt)
    return None
