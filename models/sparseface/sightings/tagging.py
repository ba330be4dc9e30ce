"""Take the names in photos' own tags as confirmed."""

from collections.abc import Sequence

from sparseface.results import Box, Failure
from sparseface.sightings import reviewing
from sparseface.storage.records import Records
from sparseface.storage.sightings.rows import UNSAID, State
from sparseface.tags import Names


class Tagger:
    """Applies tags within one transaction, and adds to `warnings` what it cannot apply."""

    def __init__(self, records: Records, warnings: list[Failure]) -> None:
        self._records, self._warnings, self._subjects = records, warnings, dict[str, int]()

    def apply(self, picture: int, file: str, boxes: Sequence[Box], names: Names) -> int:
        """Confirm a picture's sightings as its tags name them, and return how many that changed.

        A tag counts once, when it is new. It never overrules what was said in a review.
        """
        self._warnings += names.problems
        if not any(names.of_boxes):
            return 0
        records, count, former = self._records, 0, set[int | None]()
        [photo] = records.lists.photos_with([picture])
        named = dict(zip(boxes, names.of_boxes, strict=True))
        tag_of = {each.id: named.get(each.box) for each in photo.sightings}
        for old in records.verdicts.having("picture", [picture]):
            if (tag := tag_of[old.id]) is None or tag == old.tag:
                continue
            subject, is_free = self._find(tag), old.state in UNSAID or old.follows_tag
            if (old.state, old.subject) == (State.CONFIRMED, subject):
                new = old._replace(follows_tag=True)
            elif is_free and subject not in records.verdicts.rejected([old.key])[old.key]:
                subject = self._subjects[tag] = subject or records.add_subjects({tag: {}})[tag]
                [new], count = reviewing.confirmed(records, [old], subject), count + 1
                new = new._replace(follows_tag=True)
                former.add(old.subject if old.follows_tag else None)
            else:
                message = f"{file}: its tags call a face {tag!r}, but what its review said stands"
                self._warnings.append(Failure("overruled_tag", message))
                new = old._replace(follows_tag=False)
            records.verdicts.save([(old, new._replace(tag=tag))])
        for subject in filter(None, former):  # A name that was corrected leaves no subject behind.
            records.remove_if_bare(subject)
            self._subjects.clear()
        return count

    def _find(self, tag: str) -> int | None:
        """Return the subject that a tag means, who may have been renamed or merged since."""
        if tag not in self._subjects:
            records = self._records
            if name := records.spelling_of(tag):
                self._subjects[tag] = records.subject_key(name)
            elif key := records.verdicts.subject_tagged(tag):
                self._subjects[tag] = key
        return self._subjects.get(tag)
