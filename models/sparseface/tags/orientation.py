"""Tell how a photo's stored pixels were turned to make the upright picture."""

from collections.abc import Iterator
from contextlib import suppress

from PIL import ExifTags

from sparseface.pictures.formats import format_of
from sparseface.pictures.opening import open_image
from sparseface.runtime.resources import MAX_PIXELS
from sparseface.tags.areas import ORIENTATIONS, Area

_QUARTER_TURN, _MIRRORS = 8, (4, 2)  # anticlockwise; and top to bottom, and left to right


def orientation_of(data: bytes) -> int:
    """Return EXIF's number for the turn that decoding makes. If the tags are damaged, it makes none."""
    with suppress(Exception):  # Each decoder has exceptions of its own.
        if (orientation := _stated(data)) in ORIENTATIONS:
            return int(orientation)
    return 1


def _stated(data: bytes) -> int:
    if format := format_of(data):
        data = format.mend(data)
        if (raster := format.open_raster(data)) and raster.orientation is not None:
            return raster.orientation
    with open_image(data, MAX_PIXELS) as image:
        if image.format == "HEIF":
            return _of_heif(memoryview(data))
        orientation: int = image.getexif().get(ExifTags.Base.Orientation, 1)
        return orientation


def _of_heif(data: memoryview) -> int:
    """The container's `irot` and `imir` decide. pillow-heif obeys them, but reports only EXIF's tag."""
    turned = probe = Area(0, 1 / 8, 1 / 4, 1 / 2)  # Each orientation takes it somewhere else.
    for kind, body in _primary_properties(data):
        if kind == b"irot":
            for _ in range(body[0] & 3):
                turned = turned.upright(_QUARTER_TURN)
        elif kind == b"imir":
            turned = turned.upright(_MIRRORS[body[0] & 1])
    return next(each for each in ORIENTATIONS if probe.upright(each) == turned)


def _primary_properties(data: memoryview) -> list[tuple[bytes, memoryview]]:
    """Return the properties of a HEIF's main image in their order, as ISO/IEC 23008-12 stores them."""
    meta = dict(_boxes(next(body for kind, body in _boxes(data) if kind == b"meta")[4:]))
    primary, boxes = int.from_bytes(meta[b"pitm"][4:]), dict(_boxes(meta[b"iprp"]))
    properties, table = list(_boxes(boxes[b"ipco"])), boxes[b"ipma"]
    id_size, index_size = 4 if table[0] else 2, 2 if table[3] & 1 else 1
    position = 8
    while position < len(table):
        id, start = int.from_bytes(table[position : position + id_size]), position + id_size + 1
        position = start + table[start - 1] * index_size
        if id == primary:
            entries = (table[at : at + index_size] for at in range(start, position, index_size))
            # The top bit says whether a property is essential, and the rest count from 1.
            numbers = (int.from_bytes(each) % 2 ** (8 * index_size - 1) for each in entries)
            return [properties[number - 1] for number in numbers if number]
    return []


def _boxes(data: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    while len(data) >= 8:
        size, header = int.from_bytes(data[:4]) or len(data), 8
        if size == 1:
            size, header = int.from_bytes(data[8:16]), 16
        yield bytes(data[4:8]), data[header:size]
        data = data[max(size, header) :]
