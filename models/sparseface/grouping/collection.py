"""List a collection's photos, and embed the faces of those that the ledger does not have yet."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from sparseface.checks import storable
from sparseface.errors import InvalidArgumentError, SourceError
from sparseface.grouping import shots
from sparseface.grouping.ledger import NAME, Ledger, StoredFace
from sparseface.pictures.inputs import NamedImage, attempt, batches, content
from sparseface.results import Failure
from sparseface.runtime import parallel
from sparseface.runtime.progress import Progress
from sparseface.sources import nothing_usable
from sparseface.sources.files import File, file_at, read_path
from sparseface.sources.paths import contents_of, name_within
from sparseface.vision import Finder

_AT_ONCE = 32


class FaceInPhoto(NamedTuple):
    """A face, and the name of the photo that it is in."""

    photo: str
    stored: StoredFace


@contextmanager
def listed(paths: Sequence[str], out: Path) -> Iterator[tuple[dict[str, File], list[Failure]]]:
    """Yield the photos by name, and the failures of other files. Pass over earlier runs' output."""
    photos, skipped = dict[str, File](), list[Failure]()
    with ExitStack() as stack:
        for given in paths:
            if Path(os.path.realpath(given)).is_relative_to(os.path.realpath(out)):
                raise InvalidArgumentError(
                    f"{given} is within {out}; OUT comes last, and is a new folder for the groups"
                )
            if not os.path.lexists(given):  # It is more likely mistyped than one bad file of many.
                raise SourceError(f"there is no file or folder {given}")
            try:
                for name, file in _files(given, stack):
                    if objection := file.objection():
                        skipped.append(Failure(objection.code, f"{name}: {objection.message}"))
                    else:
                        photos[name] = file
            except SourceError as error:
                skipped.append(Failure(error.code, storable(str(error))))
        if not photos:
            raise nothing_usable(f"there is no picture in {', '.join(paths)}", skipped)
        yield photos, skipped


def _files(given: str, stack: ExitStack) -> list[tuple[str, File]]:
    if contents := stack.enter_context(contents_of(path := Path(given), marks=[NAME])):
        return [(storable(name_within(given, file)), file) for file in contents.files]
    return [(storable(given), file_at([path.name], partial(read_path, path)))]


def read(
    photos: dict[str, File], finder: Finder, ledger: Ledger, progress: Progress
) -> tuple[list[FaceInPhoto], int, list[Failure]]:
    """Return every face, the number of photos that needed no embedding, and those that failed."""
    network = json.dumps(finder.record, sort_keys=True).encode()

    def faces_of(image: NamedImage) -> tuple[list[StoredFace], bool]:
        data = content(image)
        assert isinstance(data, bytes)
        digest = hashlib.sha256(network + data).digest()
        if is_new := not ledger.has(digest):
            with finder.faces_in(image) as found:
                sketched = [(face, shots.sketch(face.portrait)) for face in finder.embedded(found)]
                ledger.add(digest, shots.time_taken(data), sketched)
        return ledger.faces(digest), is_new

    faces, failures, done, reused = list[FaceInPhoto](), list[Failure](), 0, 0
    progress("Finding faces", done, len(photos))
    for batch in batches((file.image(name) for name, file in photos.items()), _AT_ONCE):
        outcomes = parallel.each(partial(attempt, faces_of), batch, finder.threads)
        for image, outcome in zip(batch, outcomes, strict=True):
            if isinstance(outcome, Failure):
                failures.append(outcome)
            else:
                faces += [FaceInPhoto(image.name, face) for face in outcome[0]]
                reused += not outcome[1]
        progress("Finding faces", done := done + len(batch), len(photos))
    return _without_shared_times(faces), reused, failures


def _without_shared_times(faces: list[FaceInPhoto]) -> list[FaceInPhoto]:
    """Forget a time that too many pictures have. The copies of a picture have the same stored faces."""
    firsts = {face.photo: face.stored for face in reversed(faces)}.values()
    pictures = Counter(taken for _, taken in {(each.key, each.taken) for each in firsts})
    return [
        FaceInPhoto(photo, stored._replace(taken=None))
        if pictures[stored.taken] > shots.MOST_AT_ONE_TIME
        else FaceInPhoto(photo, stored)
        for photo, stored in faces
    ]
