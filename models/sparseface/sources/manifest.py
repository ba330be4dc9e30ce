"""Read the manifest of an exported gallery."""

import json
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any
from uuid import UUID

from sparseface import checks
from sparseface.errors import ImageError, SourceError
from sparseface.pictures.inputs import Vector
from sparseface.pictures.vectors import as_rows, from_npy
from sparseface.results import Box
from sparseface.sources.files import File
from sparseface.sources.listing import Entry, Listing

NAME = "sparseface.json"
FORMAT = 1

DAMAGE = (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError, ImageError)


def manifest_among(files: Sequence[File]) -> File | None:
    """Return the manifest that lies beside or above all the files, if there is one."""
    for file in (each for each in files if each.parts[-1] == NAME):
        folder = file.parts[:-1]
        if all(each.parts[: len(folder)] == folder for each in files):
            return file
    return None


def read_manifest(manifest: File, files: Sequence[File], source: str) -> Listing:
    """List the faces that a manifest names, in the order of the files."""
    places = {file.parts[len(manifest.parts) - 1 :]: place for place, file in enumerate(files)}
    listing, entries = Listing(), dict[tuple[int, int], Entry]()
    rows = cache(lambda file: as_rows(from_npy(file.read(-1))))
    try:
        content = json.loads(manifest.read(-1))
        if content["format"] > FORMAT:
            raise SourceError(
                f"{source} was exported by a newer sparseface; upgrade this one", "newer_format"
            )
        listing.holds = str(content["holds"])
        listing.settings = dict(content.get("settings", {}))
        listing.embedding = dict(content.get("embedding") or {})
        for subject in content["subjects"]:
            name = checks.subject_name(subject["name"])
            listing.metadata[name] = checks.metadata(subject["metadata"])
            for face in subject["faces"]:
                if (place := places.get(tuple(face["file"].split("/")))) is None:
                    missing = checks.storable(face["file"])
                    listing.skip(missing, f"{NAME} lists it, but it is missing")
                else:
                    entries[place, face.get("row", 0)] = _entry(name, face, files[place], rows)
        pages = [places[tuple(page.split("/"))] for page in content.get("sightings", [])]
        listing.sightings = [files[place] for place in pages]
        if len({entry.id for entry in entries.values()}) < len(entries):
            raise ValueError("two faces have the same id")
    except DAMAGE as error:
        raise SourceError(
            f"{source}: its {NAME} is damaged ({error!r}); export the gallery again"
        ) from None
    listed = {*pages, *(place for place, _ in entries)}
    for place, file in enumerate(files):
        if place not in listed and file is not manifest:
            listing.skip(file.name, f"{NAME} does not list it; add it with `sparseface enroll`")
    listing.entries = [entries[place] for place in sorted(entries)]
    return listing


def _entry(subject: str, face: dict[str, Any], file: File, rows: Callable[[File], Any]) -> Entry:
    content = Vector(rows(file)[int(face["row"]), :]) if "row" in face else file
    box = Box(**{side: int(each) for side, each in face["box"].items()}) if "box" in face else None
    return Entry(subject, checks.storable(face["name"]), content, str(UUID(face["id"])), box)
