"""Bring the sightings in step with folders of photos and videos, which are only ever read."""

import os
import time
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from sparseface import checks
from sparseface.errors import ImageError, SourceError, SparsefaceError, unreadable_image
from sparseface.results import Failure, Scan
from sparseface.runtime import parallel
from sparseface.runtime.progress import Progress
from sparseface.runtime.resources import PathLike
from sparseface.runtime.sequences import chunks
from sparseface.sightings import edits, tagging
from sparseface.sightings.looking import Look, Looker
from sparseface.sightings.survey import Survey, Unread, is_on_a_mounted_drive
from sparseface.sightings.upkeep import Upkeep
from sparseface.sources.files import read_path
from sparseface.storage.records import Records
from sparseface.storage.sightings.rows import FileRow
from sparseface.tags import Names
from sparseface.video import is_video

_AT_ONCE = 16  # files
_STORED_EVERY, _DECIDED_EVERY = 2, 120  # seconds; a kill loses the work since it last stored
# These may pass, so such a file is tried again by the next scan.
_PASSING = {"unreadable_image", "missing_extra", "image_too_large"}


class _Read(NamedTuple):
    file: Unread
    outcome: Look | Failure
    names: Names | None = None


def scan(upkeep: Upkeep, paths: PathLike | Iterable[PathLike], progress: Progress) -> Scan:
    """See `Gallery.scan`."""
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    roots = [Path(os.path.abspath(checks.path("path", each))) for each in given]  # noqa: PTH100
    upkeep.gallery.live.snapshot().configuration.require_photos()
    with upkeep.gallery.writer.pinned():
        return _Scanner(upkeep, progress).scan(sorted(set(roots)))


class _Scanner:
    def __init__(self, upkeep: Upkeep, progress: Progress) -> None:
        self._upkeep, self._gallery, self._progress = upkeep, upkeep.gallery, progress
        self._survey, self._embedded, self._sightings, self._named = Survey(), 0, 0, 0
        self._moved = set[bytes]()  # the paths that pictures have left

    def scan(self, paths: Sequence[Path]) -> Scan:
        survey = self._survey
        for done, root in enumerate(paths):
            self._progress("Listing files", done, len(paths))
            with self._gallery.store.reading() as records:
                known = records.files.at(os.fsencode(root))
            survey.add(root, known)
        self._progress("Listing files", len(paths), len(paths))
        decided_at = time.monotonic()
        for lot in self._lots():
            with self._upkeep.adding(self._looker.finder) as records:
                self._store(records, lot)
            if time.monotonic() - decided_at > _DECIDED_EVERY:  # One may review during a long scan.
                self._upkeep.settle()
                decided_at = time.monotonic()
        dropped = self._drop_gone()
        self._upkeep.settle(self._progress)
        counts = len(survey.present), self._embedded, self._sightings, self._named, dropped
        return Scan(*counts, survey.skipped, survey.not_mounted(self._moved) + survey.warnings)

    @cached_property
    def _looker(self) -> Looker:
        gallery = self._gallery
        return Looker(self._upkeep.finder(), gallery.store, gallery.resources.max_pixels)

    def _lots(self) -> Iterator[list[_Read]]:
        """Read the files, and yield them every few seconds. Videos are slow, and so come last."""
        photos = [file for file in self._survey.unread if not is_video(file.name)]
        videos = [file for file in self._survey.unread if is_video(file.name)]
        for stage, files, size in (
            ("Scanning photos", photos, _AT_ONCE),
            ("Scanning videos", videos, 1),
        ):
            lot, done, since = list[_Read](), 0, time.monotonic()
            for batch in chunks(files, size):
                self._progress(stage, done, len(files))
                if files is videos:  # A video takes its own turns, one for each frame.
                    lot += map(self._read, batch)
                else:
                    lot += parallel.each(self._read, batch, self._looker.finder.threads)
                done += len(batch)
                if done == len(files) or time.monotonic() - since > _STORED_EVERY:
                    self._progress(stage, done, len(files))
                    yield lot
                    lot, since = [], time.monotonic()

    def _read(self, file: Unread) -> _Read:
        try:
            if is_video(file.name):
                return _Read(file, self._looker.at_video(file.row.source, file.name, file.path))
            try:
                data = read_path(file.path, -1)
            except OSError as error:
                raise unreadable_image(error) from None
            look = self._looker.at_photo(file.row.source, file.name, data)
        except SparsefaceError as error:
            if not isinstance(error, ImageError | SourceError) and error.code not in _PASSING:
                raise
            cause = str(error).removeprefix(f"{file.name}: ")
            return _Read(file, Failure(error.code, f"{file.name}: {cause}"))
        return _Read(file, look, self._survey.companions.names(file.path, data, *look.layout))

    def _store(self, records: Records, lot: Sequence[_Read]) -> None:
        looks = [each.outcome for each in lot if isinstance(each.outcome, Look)]
        keys = records.sightings.pictures_with({look.digest for look in looks})
        # Another process may be scanning the same pictures.
        new = {look.digest: look.new for look in looks if look.new and look.digest not in keys}
        added = records.sightings.add_pictures(list(new.values()))
        keys |= dict(zip(new, added, strict=True))
        self._embedded += len(added)
        self._sightings += sum(len(each.sightings) for each in new.values())
        rows, tagger = list[FileRow](), tagging.Tagger(records, self._survey.warnings)
        formers = records.files.pictures_in(each.file.row.path for each in lot)
        for file, outcome, names in lot:
            former = formers.get(file.row.path)
            if isinstance(outcome, Failure):
                self._survey.skipped.append(outcome)
                if outcome.code not in _PASSING:  # It keeps its picture: it may be half written.
                    rows.append(file.row._replace(picture=former, failure=outcome))
            elif picture := keys.get(outcome.digest):  # It may have been forgotten meanwhile.
                rows.append(file.row._replace(picture=picture))
                if not outcome.new:
                    records.files.set_time(picture, outcome.time)
                if outcome.digest in new and former:
                    edits.carry_over(records, self._looker.finder.space, former, picture)
                if names:
                    self._named += tagger.apply(picture, file.name, outcome.layout.boxes, names)
        self._save(records, rows, {keys[digest] for digest in keys.keys() - new.keys()})

    def _save(self, records: Records, rows: Sequence[FileRow], known: Collection[int]) -> None:
        """Store the files. A `known` picture takes its new path, even from a folder not being scanned."""
        missing = [row for row in records.files.of(known) if not os.path.lexists(row.path)]
        moved = {row.path for row in missing if is_on_a_mounted_drive(row)}
        records.files.save(rows, moved, out_of_reach={row.path for row in missing})
        self._moved |= moved

    def _drop_gone(self) -> int:
        """Forget the files that are gone. Return how many, less those that were only moved."""
        survey = self._survey
        with self._gallery.store.reading() as records:
            if not (survey.gone or survey.relisted or records.files.orphans()):
                return 0
        with self._gallery.writer.writing() as records:
            dropped = records.files.save(survey.relisted, survey.gone)
            records.sightings.forget_pictures(records.files.orphans())
        return dropped
