"""Forget sightings: those that a person names, and those of files that are gone."""

import os
from collections.abc import Sequence

from sparseface.sightings import reviewing
from sparseface.storage.records import Records
from sparseface.storage.schema import embeddings
from sparseface.storage.sightings.lists import Choice
from sparseface.storage.sightings.records import as_rows
from sparseface.storage.sightings.rows import UNSAID
from sparseface.vision import Space

_SAME_SHOT = 0.7  # a score, which a face keeps when its photo is cropped, turned or brightened


def forget(records: Records, ids: Sequence[str] | None, choice: Choice) -> int:
    """Forget the sightings that have these ids, if any are given, and fit this choice."""
    if ids is None and choice.sources and choice == Choice(sources=choice.sources):
        return _forget_source(records, choice.sources)
    keys = records.sightings.keys(*choice.conditions()) if choice != Choice() else None
    if ids is not None:
        allowed = None if keys is None else set(keys)
        listed = [
            v for v in reviewing.chosen(records, ids, None) if allowed is None or v.key in allowed
        ]
        records.remove_listed([each.face for each in listed if each.face])
        keys = [each.key for each in listed]
    return records.sightings.forget(keys or [])


def _forget_source(records: Records, sources: Sequence[str]) -> int:
    """Forget a folder's files too, so that nothing is left. A picture with a copy elsewhere stays."""
    folders = [os.fsencode(source) for source in sources]
    if paths := [row.path for folder in folders for row in records.files.at(folder)]:
        records.files.save([], paths)
        records.sightings.note_loss()
    count = records.sightings.forget_pictures(records.files.orphans())
    return count + records.sightings.forget(
        records.sightings.keys(*Choice(sources=sources).conditions())
    )


def drop_orphans(records: Records, space: Space) -> None:
    """Forget the pictures that no file holds. If a photo was edited, what was said of it lives on."""
    orphans = records.files.orphans()
    for picture, name in orphans.items():
        for successor in records.files.at(os.fsencode(name)):
            if successor.picture:
                _carry_over(records, space, picture, successor.picture)
    records.sightings.forget_pictures(orphans)


def _carry_over(records: Records, space: Space, picture: int, successor: int) -> None:
    olds, news = (records.verdicts.having("picture", [key]) for key in (picture, successor))
    if not (olds and news):
        return
    stored = records.sightings.contents(embeddings, [each.key for each in [*olds, *news]])
    before, after = (
        space.directions(as_rows([stored[v.key] for v in side])) for side in (olds, news)
    )
    cosines, rejected = before @ after.T, records.verdicts.rejected(each.key for each in olds)
    for row, old in enumerate(olds):
        new = news[column := int(cosines[row].argmax())]
        if cosines[:, column].argmax() != row or cosines[row, column] < space.likeness(1e-4).cosine(
            _SAME_SHOT
        ):
            continue
        # A tag that is new with the edit is the latest word.
        has_new_tag = new.follows_tag and new.tag != old.tag
        if not has_new_tag and (old.state not in UNSAID or rejected[old.key]):
            if new.state in UNSAID or new.follows_tag:
                records.remove_listed([new.face] if new.face else [])
                place = {
                    name: getattr(new, name)
                    for name in ("key", "id", "picture", "start", "quality")
                }
                records.verdicts.save([(new, old._replace(**place))])
            for subject in rejected[old.key]:
                records.verdicts.set_rejected([new.key], subject, True)
