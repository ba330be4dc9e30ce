"""Decide which regions are around which of the faces that were detected.

Regions should refer to the stored pixels, but some programs wrote them for the upright picture, and
one file can have a list of each kind. So each list is read in the way that meets the most faces.
"""

import math
from collections.abc import Sequence

from sparseface.results import Box
from sparseface.tags.areas import Area, paired
from sparseface.tags.photo import Photo
from sparseface.tags.regions import Region, RegionList, name_key

_SHAPE_TOLERANCE = 0.03  # Programs trim a RAW file's margins differently.
_CLOSE_FIT, _TWIN_FIT = 0.5, 0.9


def regions_of_faces(
    photo: Photo, lists: Sequence[RegionList], boxes: Sequence[Box]
) -> list[list[Region]]:
    """Return each face's regions, in the order of the lists. A region belongs to one face at most."""
    faces = [Area.of_box(box, photo.size) for box in boxes]
    of_faces: list[list[Region]] = [[] for _ in faces]
    earlier: dict[Region, Area] = {}
    for listed in lists:
        areas = _upright_areas(photo, listed, faces, earlier)
        for region, face in _with_copies(_matched(areas, faces), areas, faces).items():
            of_faces[face].append(region)
        earlier |= areas
    return of_faces


def _upright_areas(
    photo: Photo, listed: RegionList, faces: Sequence[Area], earlier: dict[Region, Area]
) -> dict[Region, Area]:
    """Return where a list's regions are in the upright picture, without those that are distrusted."""
    own, others = {}, {}
    for region in listed.regions:
        if region.area and listed.format == "MWG" and region.mark and region.mark.is_added:
            own[region] = region.area.upright(photo.orientation)
        elif region.area:
            others[region] = region.area
    if not others:
        return own

    def support(areas: dict[Region, Area]) -> tuple[int, int]:
        twins = sum(
            region.name == other.name and area.fit(placed) >= _TWIN_FIT
            for region, area in areas.items()
            for other, placed in earlier.items()
        )
        return twins, len(_matched(areas, faces))

    suits_stored, suits_upright = (_suits(listed, each) for each in (photo.stored_size, photo.size))
    turned = {region: area.upright(photo.orientation) for region, area in others.items()}
    is_upright = listed.is_upright or (suits_upright and not suits_stored)
    best = max((others, turned) if is_upright else (turned, others), key=support)
    # A list for another shape was made before a crop. It counts only if its regions have not moved.
    is_trusted = (suits_stored or suits_upright) or all(
        any(area.fit(face) >= _CLOSE_FIT for face in faces) for area in best.values()
    )
    return best | own if is_trusted else own


def _suits(listed: RegionList, size: tuple[int, int]) -> bool:
    shape = size[0] / size[1]
    return math.isclose(listed.shape or shape, shape, rel_tol=_SHAPE_TOLERANCE)


def _matched(areas: dict[Region, Area], faces: Sequence[Area]) -> dict[Region, int]:
    """Pair regions with faces. A person's name goes before a suggestion, and that before no name."""
    regions = list(areas)
    fits = {
        (number, face): fit + region.is_confirmed + bool(region.name)
        for number, region in enumerate(regions)
        for face, area in enumerate(faces)
        if (fit := areas[region].fit(area))
    }
    return {regions[number]: face for number, face in paired(fits).items()}


def _with_copies(
    matched: dict[Region, int], areas: dict[Region, Area], faces: Sequence[Area]
) -> dict[Region, int]:
    """Add the regions that only repeat a face's name, so that they are renamed together."""
    copies = {
        region: face
        for region, area in areas.items()
        if region.is_confirmed and region not in matched
        for first, face in matched.items()
        if area.fit(faces[face]) and name_key(first.name) == name_key(region.name)
    }
    return matched | copies
