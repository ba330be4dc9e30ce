"""Choose one face in a photo: its main face, or the face in a caller's box."""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple

from sparseface.errors import ImageError
from sparseface.pictures.boxes import overlap, scaled, shared_area
from sparseface.pictures.decoding import Picture, Pixels, clipped
from sparseface.results import Box
from sparseface.vision.parts import Location

_MORE_PROMINENT = 2.5
_LARGER = 1.5  # in area. A detector's sizes may go in steps of 1.44, and one step can be chance.
# A face that is cut off by the edge, or is half hidden, is seldom the one that a photo is of.
_AT_THE_EDGE, _UNCLEAR, _MORE_THAN_A_BYSTANDER = 0.1, 0.9, 1.5
_MOST_LISTED = 30


def dominant(picture: Picture, faces: Sequence[Location]) -> Location:
    """Return the only face, or the one that stands out by size and position. Raise if none does."""
    if not faces:
        raise ImageError("no face was found in it; if there is one, give its box", "no_face")
    height, width = picture.pixels.shape[:2]

    def area(face: Location) -> int:
        return shared_area(face.box, Box(0, 0, width, height))

    def prominence(face: Location) -> float:
        x, y, across, down = astuple(face.box)
        off_centre = math.hypot((2 * x + across) / width - 1, (2 * y + down) / height - 1)
        return area(face) / (1 + 2 * off_centre**2)

    def is_bystander(face: Location) -> bool:
        x, y, across, down = astuple(face.box)
        clearance = min(x, y, width - x - across, height - y - down)
        return clearance < _AT_THE_EDGE * max(across, down) or face.score < _UNCLEAR

    def stands_out(face: Location, other: Location) -> bool:
        if is_bystander(other) and not is_bystander(face):
            return prominence(face) >= _MORE_THAN_A_BYSTANDER * prominence(other)
        is_larger = area(face) >= _LARGER * area(other)
        return is_larger and prominence(face) >= _MORE_PROMINENT * prominence(other)

    first, *rest = sorted(faces, key=prominence, reverse=True)
    if all(stands_out(first, other) for other in rest):
        return first
    boxes = (face.box_in(picture) for face in faces[:_MOST_LISTED])
    listed = "; ".join(f"x={b.x} y={b.y} width={b.width} height={b.height}" for b in boxes)
    raise ImageError(
        f"it shows {len(faces)} faces and none stands out; crop it, or give one of their boxes: "
        f"{listed}",
        "several_faces",
    )


def in_box(picture: Picture, box: Box, find: Callable[[Pixels], Sequence[Location]]) -> Location:
    """Find the face in a caller's box, which may be loose or tight. Failing that, trust the box."""
    box = scaled(clipped(box, picture.width, picture.height), picture.scale)
    left, top = max(box.x - box.width // 2, 0), max(box.y - box.height // 2, 0)
    around = picture.pixels[top : box.y + box.height * 3 // 2, left : box.x + box.width * 3 // 2]
    found = (face.moved(left, top) for face in find(around))
    inside = (face for face in found if overlap(face.box, box) >= 0.5)
    return max(inside, key=lambda face: shared_area(face.box, box), default=Location(box, 1.0))
