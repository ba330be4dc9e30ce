"""List a collection's photos, and embed the faces of those that are not stored yet."""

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
from sparseface.grouping.shots import StoredFace
from sparseface.live.upkeep import erasing
from sparseface.pictures.inputs import NamedImage, attempt, batches, content
from sparseface.results import Failure
from sparseface.runtime import parallel
from sparseface.runtime.progress import Progress
from sparseface.sightings.looking import Look, Looker
from sparseface.sightings.survey import GROUP_FILE
from sparseface.sources import nothing_usable
from sparseface.sources.files import File, file_at, read_path
from sparseface.sources.paths import contents_of, name_within
from sparseface.storage.records import Records
from sparseface.storage.schema import embeddings, portraits, sightings
from sparseface.storage.sightings.records import as_rows
from sparseface.storage.store import Store
from sparseface.vision import EmbeddingRecord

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
    if contents := stack.enter_context(contents_of(path := Path(given), marks=[GROUP_FILE])):
        return [(storable(name_within(given, file)), file) for file in contents.files]
    return [(storable(given), file_at([path.name], partial(read_path, path)))]


def read(
    photos: dict[str, File], looker: Looker, store: Store, progress: Progress
) -> tuple[list[FaceInPhoto], int, list[Failure]]:
    """Return every face, the number of photos that needed no embedding, and those that failed.

    The pictures that the store has of any other photo are forgotten.
    """

    def look_at(image: NamedImage) -> Look:
        data = content(image)
        assert isinstance(data, bytes)
        return looker.at_photo("group", image.name, data)

    _require_network(store, looker.finder.record)
    faces, failures, met, done, reused = list[FaceInPhoto](), list[Failure](), set[int](), 0, 0
    progress("Finding faces", done, len(photos))
    for batch in batches((file.image(name) for name, file in photos.items()), _AT_ONCE):
        outcomes = parallel.each(partial(attempt, look_at), batch, looker.finder.threads)
        failures += [each for each in outcomes if isinstance(each, Failure)]
        looks = {
            i.name: each for i, each in zip(batch, outcomes, strict=True) if isinstance(each, Look)
        }
        if new := [look.new for look in looks.values() if look.new]:
            with store.writing() as records:
                records.sightings.add_pictures(new)
        with store.reading() as records:
            keys = records.sightings.pictures_with(look.digest for look in looks.values())
            for name, look in looks.items():
                faces += [
                    FaceInPhoto(name, each) for each in _faces(records, keys[look.digest], look)
                ]
        met.update(keys.values())
        reused += len(looks) - len(new)
        progress("Finding faces", done := done + len(batch), len(photos))
    if met:
        _forget_all_but(store, met)
    return _without_shared_times(faces), reused, failures


def _require_network(store: Store, embedding: EmbeddingRecord) -> None:
    with store.reading() as records:
        is_same = records.head.embedding == embedding
    if not is_same:
        _forget_all_but(store, set())
        with store.writing() as records:
            records.set_embedding(embedding)


def _forget_all_but(store: Store, pictures: set[int]) -> None:
    with store.writing() as records:
        records.sightings.forget_pictures(records.files.orphans() - pictures)
    erasing.scrub(store, lambda _: None)


def _faces(records: Records, picture: int, look: Look) -> Iterator[StoredFace]:
    keys, taken = (
        records.sightings.keys(sightings.c.picture == picture),
        shots.seconds_of(look.time),
    )
    vectors, jpegs = (records.sightings.contents(table, keys) for table in (embeddings, portraits))
    for key, seen in zip(keys, records.lists.with_keys(keys), strict=True):
        vector = as_rows([vectors[key]])[0]
        yield StoredFace(key, seen.box, seen.quality, vector, shots.sketch(jpegs[key]), taken)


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
