"""Write a copy of each picture with a box and a name on every face, for `identify --draw`."""

from base64 import b64decode
from contextlib import suppress
from dataclasses import astuple
from functools import cache
from io import BytesIO
from itertools import count
from pathlib import Path, PurePosixPath

import numpy as np
from PIL import Image, ImageDraw, ImageFont, PngImagePlugin

from sparseface import Box, Identification, IdentifiedFace, ImageError, NamedImage, StorageError
from sparseface_cli import images, terminal

_MARK = "drawn by sparseface"  # Only a file that has this comment is ever replaced.
_MOST_PIXELS = 52_000_000
_NAMED, _UNKNOWN = (16, 122, 72), (176, 84, 8)
_FONTS = "DejaVuSans.ttf", "Arial Unicode.ttf", "arial.ttf"  # Pillow's own has few letters.
_LONGEST_NAME = 40


class Drawings:
    """A folder of drawn pictures. Each has its original's name, and a number if that is taken."""

    def __init__(self, folder: Path, max_pixels: int) -> None:
        self._folder, self._max_pixels, self._written = folder, max_pixels, set[str]()
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StorageError(
                f"--draw cannot make the folder {folder}: {error.strerror}"
            ) from None

    def add(self, image: NamedImage, result: Identification) -> None:
        """Draw one result. An input that is no picture, such as a file of vectors, is passed over."""
        try:
            picture = images.as_photo(image, self._max_pixels, _MOST_PIXELS)
        except ImageError:
            return
        canvas = Image.fromarray(picture.pixels).convert("RGB")
        for face in reversed(result.faces):
            box = face.box or Box(0, 0, picture.width, picture.height)
            _draw(canvas, face, *(round(side * picture.scale) for side in astuple(box)))
        path = self._save(canvas, image.name)
        for face in result.faces:
            if face.aligned and face.reconstruction:
                files = (BytesIO(b64decode(each)) for each in (face.aligned, face.reconstruction))
                pair = [np.asarray(Image.open(each)) for each in files]
                self._save(Image.fromarray(np.hstack(pair)), f"{path.stem}-explained.png")

    def _save(self, canvas: Image.Image, name: str) -> Path:
        path, comment = self._free_path(name), PngImagePlugin.PngInfo()
        comment.add_text("comment", _MARK)
        try:
            canvas.save(path, comment=_MARK, pnginfo=comment, quality=90, compress_level=1)
        except OSError as error:
            raise StorageError(f"{path} could not be written: {error.strerror or error}") from None
        return path

    def _free_path(self, name: str) -> Path:
        original = PurePosixPath(name.replace("\\", "/"))
        stem = (
            original.stem.encode(errors="replace")[:200].decode(errors="ignore").replace(":", "_")
        )
        suffix = original.suffix if original.suffix.lower() in {".png", ".jpg", ".jpeg"} else ".jpg"
        numbered = (f"{stem or 'picture'}{f'-{n}' if n > 1 else ''}{suffix}" for n in count(1))
        unused = (self._folder / each for each in numbered if each.casefold() not in self._written)
        path = next(filter(_is_replaceable, unused))
        self._written.add(path.name.casefold())
        return path


def _is_replaceable(path: Path) -> bool:
    if path.is_symlink():
        return False
    with suppress(OSError, Image.DecompressionBombError), Image.open(path) as image:
        return image.info.get("comment") in {_MARK, _MARK.encode()}
    return not path.exists()


def _draw(
    canvas: Image.Image, face: IdentifiedFace, x: int, y: int, width: int, height: int
) -> None:
    name = "unknown" if face.subject is None else terminal.plain(face.subject)
    name = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
    label, colour = f"{name} {face.confidence:.2f}", _UNKNOWN if face.subject is None else _NAMED
    pen, size = ImageDraw.Draw(canvas), max(min(width // 7, min(canvas.size) // 24), 11)
    pen.rectangle((x, y, x + width - 1, y + height - 1), outline=colour, width=max(size // 7, 1))
    across, down = pen.textlength(label, _font(size)) + size / 2, 1.4 * size
    left, top = max(min(x, canvas.width - across), 0), min(y + height, canvas.height - down)
    pen.rectangle((left, top, left + across, top + down), colour)
    pen.text((left + size / 4, top + down / 2), label, "white", _font(size), "lm")


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    for name in _FONTS:
        with suppress(OSError):
            return ImageFont.truetype(name, size)
    return ImageFont.load_default(size)
