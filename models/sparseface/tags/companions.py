"""`Companions`, which finds and reads the files that may hold a photo's names."""

import hashlib
import os
import re
import threading
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from pathlib import Path

from sparseface import checks
from sparseface.errors import SourceError
from sparseface.pictures import raw
from sparseface.results import Box, Failure
from sparseface.tags import files, picasa
from sparseface.tags.areas import Size
from sparseface.tags.folders import Folder, Sidecars, stamp_of
from sparseface.tags.photo import Photo, limited, sidecar_packet
from sparseface.tags.reading import Names, names_in
from sparseface.tags.regions import Region, RegionList

_KEPT_NOTES = 64  # files of Picasa's: enough for the folders being scanned, and their parents


class Companions:
    """Which files beside a photo may hold its names.

    One instance serves one scan, from several threads. It lists each folder once, so it does not
    see a file that appears later.
    """

    def __init__(self) -> None:
        self._folders: dict[str, Folder] = {}
        self._listing = threading.Lock()
        self._notes = lru_cache(_KEPT_NOTES)(picasa.read)
        self._lineage = cache(self._with_parents)

    def stamp(self, photo: Path) -> str:
        """Return text that changes with any file that may hold the photo's names, or "" if none can."""
        folder, name = self._place(photo)
        own, shared = folder.sidecars(name)
        if not (own or shared or folder.inis):
            return ""
        states = [stamp_of(each) if each else "" for each in (own, shared)]
        if folder.inis:
            states += filter(None, (each.contacts_stamp for each in self._lineage(folder)))
        return hashlib.blake2b("/".join(states).encode(), digest_size=8).hexdigest()

    def sidecars(self, photo: Path) -> Sidecars:
        """Return a photo's sidecars."""
        folder, name = self._place(photo)
        return folder.sidecars(name)

    def names(self, photo: Path, data: bytes, size: Size, boxes: Sequence[Box]) -> Names:
        """Return the name that the files give to each of a photo's faces. A bad file is only reported.

        `data` is the photo's content. `size` and `boxes` are in pixels of the upright picture.
        """
        problems = []

        def report(error: SourceError) -> None:
            problems.append(Failure(error.code, checks.storable(str(error))))

        opened, (own, shared) = Photo(photo, data, size), self.sidecars(photo)
        lists = opened.region_lists(
            lambda: sidecar_packet(own, files.content_of(own)) if own else None,
            partial(opened.shared_packet, shared),
            on_error=report,
        )
        try:
            lists += self._picasa_lists(photo, report)
        except SourceError as error:
            report(error)
        names = names_in(opened, lists, boxes)
        return Names(names.of_boxes, list(dict.fromkeys(problems)) + names.problems)

    def _picasa_lists(self, photo: Path, report: Callable[[SourceError], None]) -> list[RegionList]:
        folder, name = self._place(photo)
        for ini in folder.inis:
            if not (line := self._notes(ini).faces.get(picasa.caseless(name))):
                continue
            regions = []
            for area, id in picasa.faces_in(line, ini):
                try:
                    regions.append(
                        Region(self._contact(folder, id), area if area.is_sound else None)
                    )
                except SourceError as error:
                    report(error)
            is_raw = bool(re.fullmatch(raw.EXTENSIONS, photo.suffix[1:], re.IGNORECASE))
            return [limited(RegionList(ini, "Picasa", regions, is_upright=is_raw))]
        return []

    def _contact(self, folder: Folder, id: int) -> str:
        """Return the name that the nearest file has for one of Picasa's ids."""
        for each in self._lineage(folder):
            for path in each.contacts:
                if name := self._notes(path).contacts.get(id):
                    return name
        raise files.bad_tags(
            folder.inis[0],
            f"it has no name for the contact {id:x}; copy Picasa's contacts.xml, from "
            "Google/Picasa2/contacts, into this folder or one above it",
        )

    def _place(self, photo: Path) -> tuple[Folder, str]:
        folder, name = os.path.split(photo)  # Path.parent would take several times as long.
        return self._folder(folder), name

    def _folder(self, path: str) -> Folder:
        if path not in self._folders:
            with self._listing:
                if path not in self._folders:
                    self._folders[path] = Folder(Path(path))
        return self._folders[path]

    def _with_parents(self, folder: Folder) -> list[Folder]:
        parents = Path(os.path.abspath(folder.path)).parents  # noqa: PTH100 (Links are not followed.)
        return [folder, *(self._folder(str(each)) for each in parents)]
