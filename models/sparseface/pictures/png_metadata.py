"""Drop a PNG's long metadata. Pillow refuses the whole file over a megabyte of an editor's history."""

import zlib

_METADATA = {b"tEXt", b"zTXt", b"iTXt", b"iCCP"}
_MOST_BYTES = 2**20  # of all the metadata that is kept, which may say how to turn the picture


def shorten(data: bytes) -> bytes:
    """Return a PNG without the text and profiles that are too long, or that do not unpack."""
    pieces, position, kept_from, room = [], 8, 0, _MOST_BYTES
    while (end := position + 12 + int.from_bytes(data[position : position + 4])) <= len(data):
        kind = data[position + 4 : position + 8]
        if kind in _METADATA:
            size = _unpacked_size(kind, data[position + 8 : end - 4], room) if room > 0 else 1
            if size > room:
                pieces.append(data[kept_from:position])
                kept_from = end
            room -= size if size <= room else _MOST_BYTES // 8  # This bounds the work, too.
        elif not kind.isalpha() or kind == b"IEND":
            break
        position = end
    return b"".join([*pieces, data[kept_from:]]) if pieces else data


def _unpacked_size(kind: bytes, chunk: bytes, most: int) -> int:
    """Count a chunk's bytes when unpacked, stopping just over `most`. Plain text counts for less."""
    rest = chunk.partition(b"\0")[2]
    if kind == b"tEXt" or (kind == b"iTXt" and rest[:1] == b"\0"):
        return len(chunk) // 32  # Pillow takes 64 MiB of it.
    packed = rest[2:].split(b"\0", 2)[-1] if kind == b"iTXt" else rest[1:]
    try:
        return len(zlib.decompressobj().decompress(packed, most + 1))
    except zlib.error:
        return most + 1
