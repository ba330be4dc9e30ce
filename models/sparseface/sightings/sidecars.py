"""Give the names back to a photo manager, in a sidecar beside each scanned photo."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from sparseface.checks import storable
from sparseface.errors import SourceError, StorageError
from sparseface.results import Failure, Photo, Sidecars
from sparseface.runtime.progress import Progress
from sparseface.runtime.sequences import chunks
from sparseface.sightings.survey import content_stamp
from sparseface.sightings.upkeep import Upkeep
from sparseface.sources.files import read_path
from sparseface.storage.records import Records
from sparseface.storage.sightings.rows import FileRow, State
from sparseface.storage.sightings.verdicts import Verdict
from sparseface.tags import Companions, NamedFace, write_sidecar

_AT_ONCE = 100  # photos


def write_xmp(upkeep: Upkeep, suggested: bool, dry_run: bool, progress: Progress) -> Sidecars:
    """See `Gallery.write_xmp`."""
    (gallery := upkeep.gallery).live.snapshot().configuration.require_photos()
    upkeep.catch_up(wait=True)
    writer, done = _Writer(suggested, dry_run), 0
    with gallery.store.reading() as records:
        keys = records.lists.named_photos(writer.states)
    for some in chunks(keys, _AT_ONCE):
        with gallery.store.reading() as records:
            files, verdicts = records.files.of(some), records.verdicts.having("picture", some)
            photos = records.lists.photos_with([file.picture or 0 for file in files])
        by_id, written = {each.id: each for each in verdicts}, dict[Verdict, str]()
        for file, photo in zip(files, photos, strict=True):
            written |= writer.write(file, photo, [by_id[each.id] for each in photo.sightings])
        if written and not dry_run:
            with gallery.writer.writing() as records:
                _note_written(records, written)
        progress("Writing sidecars", done := done + len(some), len(keys))
    return writer.result


class _Writer:
    def __init__(self, suggested: bool, dry_run: bool) -> None:
        self.states = [State.CONFIRMED, State.SUGGESTED] if suggested else [State.CONFIRMED]
        self.result, self._dry_run, self._companions = Sidecars([], []), dry_run, Companions()

    def write(self, file: FileRow, photo: Photo, verdicts: Sequence[Verdict]) -> dict[Verdict, str]:
        """Write one file's sidecar, and note the outcome. If it has changed, return the names in it."""
        faces = [
            NamedFace(seen.box, name, verdict.state == State.SUGGESTED, verdict.tag)
            for seen, verdict in zip(photo.sightings, verdicts, strict=True)
            for name in [seen.subject if verdict.state in self.states else None]
        ]
        path, size = Path(os.fsdecode(file.path)), (photo.width, photo.height)
        try:
            if file.failure or not file.stamp.startswith(content_stamp(path.stat())):
                raise SourceError(f"{path} has changed since it was scanned; scan it again")
            sidecar = write_sidecar(
                path,
                read_path(path, -1),
                size,
                faces,
                dry_run=self._dry_run,
                companions=self._companions,
            )
        except OSError as error:
            message = f"{path} cannot be read: {error.strerror or error}"
            self.result.skipped.append(Failure("unreadable_image", storable(message)))
        except (SourceError, StorageError) as error:
            self.result.skipped.append(Failure(error.code, storable(str(error))))
        else:
            if sidecar:
                self.result.written.append(storable(str(sidecar)))
                return {v: face.name for v, face in zip(verdicts, faces, strict=True) if face.name}
        return {}


def _note_written(records: Records, written: Mapping[Verdict, str]) -> None:
    """Note the names as seen, so that the next scan does not take them for someone's new word."""
    before, changes = {each.key: each for each in written}, []
    for now in records.verdicts.having("key", before):
        then = before[now.key]
        agrees = (now.state, now.subject) == (State.CONFIRMED, then.subject)
        changes.append((now, now._replace(tag=written[then], follows_tag=agrees)))
    records.verdicts.save(changes)
