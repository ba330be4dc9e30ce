"""Show the whole picture that a face was seen in. Only a visit's is stored; others are in their files."""

import io
import os
from pathlib import Path
from typing import Any

from PIL import Image

from sparseface.errors import ConflictError, ImageError, NotFoundError, SourceError
from sparseface.pictures import decoding
from sparseface.runtime import extras, parallel
from sparseface.runtime.resources import MAX_PIXELS
from sparseface.sightings.survey import content_stamp
from sparseface.sources.files import read_path
from sparseface.storage.schema import frames, sightings
from sparseface.storage.sightings.rows import Origin
from sparseface.storage.store import Store

SCREEN = 1600
"""The longer side of a picture, in pixels, unless a caller wants another."""

_LARGEST = 4096


def jpeg_of(store: Store, picture: Any, side: int, max_pixels: int, seconds: float) -> bytes:
    """Make a JPEG file of the photo that has this row, or of a video's frame at these `seconds`."""
    if picture.origin == Origin.VISIT:
        with store.reading() as records:
            own = records.sightings.keys(sightings.c.picture == picture.key)
            stored = records.sightings.contents(frames, own)
        for frame in stored.values():
            return as_jpeg(
                decoding.from_bytes(frame, None, MAX_PIXELS, decoding.within(side)).pixels, side
            )
    path, _ = _file_of(store, picture)
    side = min(side, _LARGEST)
    try:
        with parallel.one_to_a_core("photos"):
            if picture.origin == Origin.VIDEO:
                extras.require("av", "video", "reading video")
                from sparseface.video.files import still

                shown = still(path, "it", seconds, max_pixels)
            else:
                shown = decoding.from_bytes(
                    read_path(path, -1), None, max_pixels, decoding.within(side)
                )
    except (OSError, ImageError, SourceError) as error:
        raise _no_picture(picture.name, f"it cannot be read now ({error})") from None
    return as_jpeg(shown.pixels, side)


def as_jpeg(pixels: decoding.Pixels, side: int, quality: int = 85) -> bytes:
    """Make a JPEG file of some pixels, shrunk until neither side is longer than `side`."""
    (image := Image.fromarray(pixels)).thumbnail((side, side))
    image.save(file := io.BytesIO(), "JPEG", quality=quality)
    return file.getvalue()


def photo_content(store: Store, photo: str) -> tuple[Any, Path, bytes]:
    """Return a scanned photo's row, its file and that file's content, if it is as it was scanned."""
    with store.reading() as records:
        picture = records.lists.picture(photo)
    path, is_unchanged = _file_of(store, picture)
    if picture.origin == Origin.VIDEO:
        raise ConflictError(f"{picture.name} is a video; a face can be boxed only in a photo")
    if not is_unchanged:
        raise ConflictError(f"{picture.name} has changed since it was scanned; scan it again")
    try:
        return picture, path, read_path(path, -1)
    except OSError as error:
        raise _no_picture(picture.name, f"it cannot be read now ({error})") from None


def _file_of(store: Store, picture: Any) -> tuple[Path, bool]:
    """Find a file that holds a picture, and say whether it is as it was scanned."""
    if picture.origin not in {Origin.PHOTO, Origin.VIDEO}:
        raise _no_picture(picture.name, "it was not scanned, so only its faces are kept")
    with store.reading() as records:
        files = records.files.of([picture.key])
    found = list[tuple[Path, bool]]()
    for file in files:
        try:
            status = os.stat(file.path)  # noqa: PTH116
        except (OSError, ValueError):
            continue
        found.append((Path(os.fsdecode(file.path)), file.stamp.startswith(content_stamp(status))))
    if not found:
        raise _no_picture(picture.name, "it is not there now; mount its drive, or scan again")
    return max(found, key=lambda each: each[1])


def _no_picture(name: str, cause: str) -> NotFoundError:
    return NotFoundError(f"{name} cannot be shown: {cause}", "no_picture")
