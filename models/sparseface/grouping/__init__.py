"""Find who recurs in unsorted photos, and write a folder of portraits for each."""

from collections.abc import Sequence
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from sparseface.grouping import collection, groups, output
from sparseface.grouping.groups import Group
from sparseface.live.reading.recogniser import Recogniser
from sparseface.results import Failure
from sparseface.runtime.progress import Progress
from sparseface.runtime.resources import Resources
from sparseface.sightings.looking import Looker
from sparseface.sources import nothing_usable
from sparseface.vision import Finder


class Grouping(NamedTuple):
    """The result of grouping. Of the `photos` that were read, `reused` had been embedded before."""

    photos: int
    reused: int
    faces: int
    groups: list[Group]
    skipped: list[Failure]


def group(
    paths: Sequence[str],
    out: Path,
    min_faces: int,
    known: Recogniser | None,
    resources: Resources,
    progress: Progress,
) -> Grouping:
    """Group the faces in these files, folders and archives. Those who are `known` get their names."""
    with collection.listed(paths, out) as (photos, skipped):
        finder = known.finder if known else Finder(None, resources)
        with output.claimed(out) as store:
            looker = Looker(finder, store, resources.max_pixels, attrgetter("portrait"))
            faces, reused, unread = collection.read(photos, looker, store, progress)
            if len(unread) == len(photos):
                raise nothing_usable("none of the pictures can be read", unread)
            progress("Grouping faces", 0, 1)
            found = groups.among(faces, finder.space, min_faces, known, resources.threads)
            progress("Grouping faces", 1, 1)
            output.write(out, faces, found, store, progress)
    return Grouping(len(photos) - len(unread), reused, len(faces), found, skipped + unread)
