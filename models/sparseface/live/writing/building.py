"""Store a whole source in a new gallery."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from sparseface import kinds
from sparseface.errors import InvalidArgumentError
from sparseface.kinds.interface import VOTERS, Contents
from sparseface.kinds.preferences import Preferences
from sparseface.live.writing.enrolment import ready
from sparseface.pictures.inputs import NamedImage
from sparseface.results import Failure, Summary, is_poor
from sparseface.runtime import Array
from sparseface.runtime.progress import Progress
from sparseface.runtime.resources import Resources
from sparseface.runtime.sequences import chunks, spread
from sparseface.sources import Entry, Listing
from sparseface.storage.records import Records

Read = TypeVar("Read")


class SourceReader:
    """Reads the faces of a source for a new gallery. Exported faces are taken as they were stored."""

    def __init__(self, listing: Listing, preferences: Preferences, resources: Resources) -> None:
        held, wanted = kinds.named(listing.holds or ""), kinds.named(preferences.features)
        if held and not held.keeps_pictures and wanted not in {None, held}:
            raise InvalidArgumentError(
                f"the source holds {held.name}, which cannot become {preferences.features} features"
            )
        self._entries = listing.entries
        voters = spread(listing.entries, VOTERS)
        self.kind = wanted or held or kinds.claiming([each.image() for each in voters], resources)
        self.reader = self.kind.reader(Contents(preferences.embedding), resources)
        self.read_face = self.reader.read_stored if listing.holds else self.reader.read_face

    def pages(
        self, read: Callable[[NamedImage], Read], progress: Progress
    ) -> Iterator[list[tuple[Entry, Read | Failure]]]:
        """Read the files in turn, and call `read` on a page of them at a time, in parallel."""
        done = 0
        for entries in chunks(self._entries, self.kind.read_at_once):
            images = [entry.image() for entry in entries]
            yield list(zip(entries, self.reader.each(read, images), strict=True))
            done += len(entries)
            progress("Reading faces", done, len(self._entries))


def add_source(
    records: Records,
    listing: Listing,
    preferences: Preferences,
    resources: Resources,
    progress: Progress,
) -> Summary:
    """Store all of a source in a new gallery."""
    source = SourceReader(listing, preferences, resources)
    keys, skipped = records.add_subjects(listing.metadata), list(listing.skipped)
    seen, poor = set[tuple[str, bytes]](), list[str]()
    clear = defaultdict[str, list[Array]](list)  # each subject's vectors of good quality
    for page in source.pages(partial(ready, source.read_face), progress):
        new = []
        for entry, each in page:
            if isinstance(each, Failure):
                skipped.append(each)
            elif (entry.subject, each.row.digest) in seen:
                reason = "its subject has the same picture already"
                skipped.append(Failure("duplicate", f"{entry.name}: {reason}"))
            else:
                seen.add((entry.subject, each.row.digest))
                new.append((entry.subject, each.row._replace(id=entry.id)))
                if is_poor(each.face.quality):
                    poor.append(entry.name)
                elif each.face.quality is not None and each.row.vector:
                    clear[entry.subject].append(np.frombuffer(each.row.vector, "<f4"))
        keys |= records.add_subjects({name: {} for name, _ in new if name not in keys})
        records.add_faces([(keys[name], face) for name, face in new])
    records.set_embedding(source.reader.embedding)
    mixed = [
        name
        for name in clear
        if source.kind.shows_many_people(source.reader, clear[name], resources)
    ]
    return Summary(len(keys), len(seen), skipped, poor, mixed)
