"""Forget the sightings that a person names."""

from collections.abc import Sequence

from sparseface.sightings import reviewing
from sparseface.storage.records import Records
from sparseface.storage.sightings.lists import Choice


def forget(records: Records, ids: Sequence[str] | None, choice: Choice) -> int:
    """Forget the sightings that have these ids, if any are given, and fit this choice."""
    if ids is not None:
        listed = reviewing.chosen(records, ids)
        if choice != Choice():
            fitting = set(records.sightings.keys(*choice.conditions()))
            listed = [each for each in listed if each.key in fitting]
        count = records.sightings.forget(each.key for each in listed)
        reviewing.remove_enrolled(records, listed)
        return count
    is_whole_source = choice == Choice(sources=choice.sources)
    count = _forget_files(records, choice.sources or ()) if is_whole_source else 0
    return count + records.sightings.forget(records.sightings.keys(*choice.conditions()))


def _forget_files(records: Records, folders: Sequence[str]) -> int:
    """Forget a folder's files too, so that nothing is left. A picture with a copy elsewhere stays."""
    if paths := {row.path for folder in folders for row in records.files.named(folder)}:
        records.files.save([], paths)
        records.sightings.note_loss()
    return records.sightings.forget_pictures(records.files.orphans())
