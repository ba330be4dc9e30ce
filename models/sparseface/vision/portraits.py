"""Cut a portrait of one face from a photo, for a person to look at and for `build` to enrol."""

import io
from collections.abc import Sequence

from PIL import Image, ImageDraw

from sparseface.pictures.boxes import middle_of, size_of
from sparseface.pictures.decoding import Picture, Pixels
from sparseface.results import Box
from sparseface.vision import cutting
from sparseface.vision.parts import Location

# The face is half as tall as its portrait, so that the portrait counts as a photo and not as a crop.
_SIDE, _FACE_SIZE = 240, 120
_GREY = "#808080"
_BOX = Box(74, 60, 92, _FACE_SIZE)  # where the face is
_LEEWAY = 15  # pixels by which the detector may place it or size it otherwise
_COMMENT = b"A portrait by sparseface"


def face_of(picture: Picture, file: object, found: Sequence[Location]) -> Location | None:
    """Return the face that a portrait was cut around, or None for any other picture.

    The detector may see a second face in a portrait, or miss one that it found in the photo.
    Release 0.2.0 wrote no comment, so its portraits are known only by a face in the right place.
    """
    if (picture.width, picture.height) != (_SIDE, _SIDE):
        return None
    for face in found:
        shift = abs(middle_of(face.box) - middle_of(_BOX))
        if max(shift, abs(size_of(face.box) - _FACE_SIZE)) <= _LEEWAY:
            return face
    if not (isinstance(file, bytes) and _COMMENT in file[:256]):
        return None
    near = (face for face in found if abs(middle_of(face.box) - middle_of(_BOX)) <= 2 * _LEEWAY)
    return next(near, Location(_BOX, 1.0))


def portrait(pixels: Pixels, face: Location, everyone: Sequence[Location]) -> bytes:
    """Make a JPEG file of a face, upright. The others are covered, so there is no doubt who is meant."""
    size, middle = size_of(face.box), middle_of(face.box)
    zoom = max(size // _FACE_SIZE, 1)
    around, corner = cutting.square(pixels, middle, 0.75 * size * _SIDE / _FACE_SIZE, zoom)

    def edges(found: Location) -> tuple[int, int, int, int]:
        box = found.moved(-int(corner.real), -int(corner.imag)).box
        right, bottom = box.x + box.width, box.y + box.height
        return box.x // zoom, box.y // zoom, right // zoom, bottom // zoom

    canvas = Image.fromarray(around)
    cover = Image.new("1", canvas.size)
    for each in *(other for other in everyone if other is not face), face:
        ImageDraw.Draw(cover).rounded_rectangle(edges(each), size / zoom / 4, each is not face)
    canvas.paste(_GREY, mask=cover)

    centre, half = (middle - corner) / zoom, max(round(size / zoom * _SIDE / _FACE_SIZE / 2), 1)
    framed = Image.new(canvas.mode, (4 * half, 4 * half), _GREY)
    framed.paste(canvas, (round(2 * half - centre.real), round(2 * half - centre.imag)))
    upright = framed.rotate(face.degrees, Image.Resampling.BICUBIC)
    inner, file = (half, half, 3 * half, 3 * half), io.BytesIO()
    resized = upright.resize((_SIDE, _SIDE), Image.Resampling.LANCZOS, inner)
    resized.save(file, "JPEG", quality=90, comment=_COMMENT)
    return file.getvalue()
