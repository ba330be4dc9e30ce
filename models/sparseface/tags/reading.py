"""Turn lists of regions into a name for each face, and say what could not be used."""

from collections.abc import Sequence
from typing import NamedTuple

from sparseface import checks
from sparseface.errors import InvalidArgumentError
from sparseface.results import Box, Failure
from sparseface.tags.matching import regions_of_faces
from sparseface.tags.photo import Photo
from sparseface.tags.regions import Region, RegionList, name_key


class Names(NamedTuple):
    """The name that the files give to each box, and what could not be used.

    A problem's code is "bad_tags" or "unmatched_region", and its message begins with a file's path.
    """

    of_boxes: list[str | None]
    problems: list[Failure]


def names_in(photo: Photo, lists: Sequence[RegionList], boxes: Sequence[Box]) -> Names:
    """Give each box the first name of its regions that a person gave."""
    of_faces = regions_of_faces(photo, lists, boxes)
    matched = {region for regions in of_faces for region in regions}
    names: dict[Region, str] = {}
    problems = []
    earlier: set[str] = set()  # A later list often repeats a name, which needs no second report.
    for listed in lists:
        confirmed = [region for region in listed.regions if region.is_confirmed]
        for region in confirmed:
            outcome = _name_or_problem(photo, listed, region, is_matched=region in matched)
            if isinstance(outcome, str):
                names[region] = outcome
            elif name_key(region.name) not in earlier:
                problems.append(outcome)
        earlier |= {name_key(region.name) for region in confirmed}
    of_boxes = [next(filter(None, map(names.get, regions)), None) for regions in of_faces]
    return Names(of_boxes, problems)


def _name_or_problem(
    photo: Photo, listed: RegionList, region: Region, *, is_matched: bool
) -> str | Failure:
    def problem(code: str, cause: str) -> Failure:
        return Failure(code, checks.storable(f"{listed.path}: {cause}"))

    try:
        name = checks.subject_name(region.name)
    except InvalidArgumentError as error:
        return problem("bad_tags", f"{error}; correct it, and save the file as UTF-8")
    if region.area is None:
        return problem("bad_tags", f"the region of {name!r} has no usable rectangle; draw it again")
    if not is_matched:
        return problem(
            "unmatched_region",
            f"the region of {name!r} meets no face that was found in {photo.path.name}; if the "
            "face is there, box it by hand",
        )
    return name
