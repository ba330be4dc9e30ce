"""The manifest of an exported gallery."""

import json
from collections.abc import Sequence
from uuid import UUID

from sparseface import checks
from sparseface.errors import SourceError
from sparseface.sources.files import File
from sparseface.sources.listing import Entry, Listing

NAME = "sparseface.json"
FORMAT = 1


def read_manifest(manifest: File, files: Sequence[File], source: str) -> Listing:
    """List the faces that it names, in the order of the files."""
    places = {file.parts[len(manifest.parts) - 1 :]: place for place, file in enumerate(files)}
    listing, entries = Listing(), []
    try:
        content = json.loads(manifest.read(-1))
        if content["format"] > FORMAT:
            raise SourceError(
                f"{source} was exported by a newer sparseface; upgrade this one", "newer_format"
            )
        for subject in content["subjects"]:
            name = checks.subject_name(subject["name"])
            listing.metadata[name] = checks.metadata(subject["metadata"])
            for face in subject["faces"]:
                place = places.get(tuple(face["file"].split("/")))
                if place is None:
                    listing.skip(
                        checks.storable(face["file"]), f"{NAME} lists it, but it is missing"
                    )
                else:
                    entries.append(
                        (
                            place,
                            Entry(
                                name,
                                checks.storable(face["name"]),
                                files[place],
                                str(UUID(face["id"])),
                            ),
                        )
                    )
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise SourceError(
            f"{source}: its {NAME} is damaged ({error!r}); export the gallery again"
        ) from None
    listed = {place for place, _ in entries}
    for place, file in enumerate(files):
        if place not in listed and file is not manifest:
            listing.skip(file.name, f"{NAME} does not list it; add it with `sparseface enroll`")
    listing.entries = [entry for _, entry in sorted(entries, key=lambda pair: pair[0])]
    return listing
