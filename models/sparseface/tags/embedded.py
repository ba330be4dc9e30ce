"""Find the XMP that is inside a photo's own file."""

import io
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from sparseface.pictures.formats import format_of
from sparseface.pictures.opening import open_image
from sparseface.runtime.resources import MAX_PIXELS
from sparseface.tags import files, xmp

_SEGMENT = re.compile(rb"\xff++([\xc0-\xcf\xdb-\xfe])(..)", re.DOTALL)  # any before the first scan
_STANDARD, _EXTENDED = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
_TIFF_TAG = 700


def packet_in(photo: Path, data: bytes) -> xmp.Packet:
    """Return the parts of a photo's XMP that mention regions. Damage to the others does not matter."""
    packet = xmp.Packet(photo)
    for part in _parts(data):
        text = files.xml_text(part, photo)
        if any(xmp.NAMESPACES[prefix] in text for prefix in ("mwg-rs", "MP", "sparseface")):
            packet.extend(xmp.Packet(photo, text))
    return packet


def _parts(data: bytes) -> list[bytes]:
    format = format_of(data)
    with suppress(Exception):  # Each decoder has exceptions of its own for damaged metadata.
        match format and format.decoder:
            case "JPEG":
                return _in_jpeg(data)
            case "PNG":
                return list(_in_png(data))
            case "TIFF":
                return _in_tiff(data)
            case "WEBP" | "HEIF" | "AVIF":
                with open_image(data, MAX_PIXELS) as image:
                    return [image.info.get("xmp") or b""]
    return _anywhere(data)


def _in_jpeg(data: bytes) -> list[bytes]:
    """What does not fit in one segment is Extended XMP: a second packet, in pieces with offsets."""
    standard, position = b"", 2
    extensions: dict[bytes, dict[bytes, bytes]] = {}
    while segment := _SEGMENT.match(data, position):
        position = segment.start(2) + int.from_bytes(segment[2])
        if data.startswith(_STANDARD, segment.end()):
            standard = standard or data[segment.end() + len(_STANDARD) : position]
        elif data.startswith(_EXTENDED, segment.end()):
            piece = data[segment.end() + len(_EXTENDED) : position]
            extensions.setdefault(piece[:32], {})[piece[36:40]] = piece[40:]
    current = (pieces for guid, pieces in extensions.items() if guid in standard)
    pieces = next(current, {})
    return [standard, b"".join(pieces[offset] for offset in sorted(pieces))]


def _in_png(data: bytes) -> Iterator[bytes]:
    """Pillow reads text that follows the pixels only as it decodes them, and refuses long text."""
    position = 8
    while position < len(data):
        kind, start = data[position + 4 : position + 8], position + 8
        position = start + int.from_bytes(data[position : position + 4]) + 4
        if kind not in {b"iTXt", b"tEXt", b"zTXt"}:
            continue
        keyword, _, text = data[start : position - 4].partition(b"\0")
        if keyword not in {b"XML:com.adobe.xmp", b"Raw profile type xmp"}:
            continue
        is_packed = kind == b"zTXt" or (kind == b"iTXt" and text[:1] == b"\1")
        text = text[2:].split(b"\0", 2)[-1] if kind == b"iTXt" else text[is_packed:]
        text = zlib.decompressobj().decompress(text, files.MAX_BYTES + 1) if is_packed else text
        if keyword.startswith(b"Raw") and len(text) <= files.MAX_BYTES:
            text = bytes.fromhex(text.split(maxsplit=2)[2].decode())  # ImageMagick's form
        yield text
        return


def _in_tiff(data: bytes) -> list[bytes]:
    import tifffile

    value = tifffile.TiffFile(io.BytesIO(data)).pages.first.tags.valueof(_TIFF_TAG, b"")
    return [value.encode() if isinstance(value, str) else bytes(value)]


def _anywhere(data: bytes) -> list[bytes]:
    """Search for the packet, as XMP allows in a format that is not understood."""
    start, end = data.find(b"<x:xmpmeta"), b"</x:xmpmeta>"
    stop = data.find(end, start) if start >= 0 else -1
    return [data[start : stop + len(end)]] if stop >= 0 else []
