"""Who each sighting is: what people have said of it, and else what the gallery makes of it."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, delete, exists, func, select, true, update
from sqlalchemy.sql import ColumnElement

from sparseface.runtime.sequences import chunks
from sparseface.storage.head import HeadRecord
from sparseface.storage.schema import embeddings, faces, rejections, sightings, subjects
from sparseface.storage.sightings.records import SightingRecords
from sparseface.storage.sightings.rows import KEYS_AT_ONCE, State, Step


class Verdict(NamedTuple):
    """The columns of a sighting that say who it is. `schema.py` explains them."""

    key: int
    id: str
    picture: int
    start: float | None
    quality: float
    state: int
    subject: int | None
    confidence: int | None
    stranger: int | None
    face: str | None
    tag: str | None
    follows_tag: bool
    due: int | None


_VERDICTS = select(*(sightings.c[name] for name in Verdict._fields))
_ONE = update(sightings).where(sightings.c.key == bindparam("which"))


class Verdicts:
    """Reads and writes the verdicts of one transaction."""

    def __init__(
        self, connection: Connection, gallery: HeadRecord, stored: SightingRecords
    ) -> None:
        self._execute, self._gallery, self._stored = connection.execute, gallery, stored

    def where(self, *conditions: ColumnElement[bool], limit: int | None = None) -> list[Verdict]:
        """List the verdicts that meet all these conditions, by key."""
        if not self._stored.totals.sightings:
            return []
        rows = self._execute(_VERDICTS.where(*conditions).limit(limit))
        return sorted(map(Verdict._make, rows))

    def having(self, column: str, values: Iterable[object]) -> list[Verdict]:
        """List the verdicts that have one of these values in a column."""
        pages = chunks(values, KEYS_AT_ONCE)
        return [each for page in pages for each in self.where(sightings.c[column].in_(page))]

    def waiting(self, step: Step | None = None, limit: int | None = None) -> list[Verdict]:
        """List the verdicts that wait for this step, or for any."""
        due = sightings.c.due
        return self.where(due.is_not(None) if step is None else due == step, limit=limit)

    def count_waiting(self, step: Step) -> int:
        """Count the sightings that wait for this step."""
        return self._execute(select(func.count()).where(sightings.c.due == step)).scalar_one()

    def pictures_after(self, picture: int, count: int, step: Step | None) -> set[int]:
        """Return the pictures of the next `count` sightings, or of those that wait for a step."""
        column = sightings.c.picture
        query = select(column).where(column > picture).order_by(column).limit(count)
        query = query if step is None else query.where(sightings.c.due == step)
        return set(self._execute(query).scalars())

    def unknown(self) -> list[tuple[int, int]]:
        """List the key of each unknown sighting that has been grouped, with its stranger's or 0."""
        query = select(sightings.c.key, func.coalesce(sightings.c.stranger, 0))
        query = query.where(sightings.c.state == State.UNKNOWN, sightings.c.due.is_(None))
        return list(map(tuple, self._execute(query)))

    def save(self, changes: Iterable[tuple[Verdict, Verdict]]) -> None:
        """Store each new verdict in place of the old one, and keep the strangers' summaries true."""
        statements, groups = defaultdict[tuple[str, ...], list[Any]](list), set[int | None]()
        for old, new in changes:
            if new != old:
                changed = {
                    n: v for n, v, was in zip(new._fields, new, old, strict=True) if v != was
                }
                statements[tuple(changed)].append({"which": old.key, **changed})
                groups.update([old.stranger, new.stranger] if "stranger" in changed else [])
        for rows in statements.values():
            self._execute(_ONE, rows)
        self._stored.recount(groups)

    def rejected(self, keys: Iterable[int]) -> Mapping[int, set[int]]:
        """Return, for each of these sightings, the subjects that it has been said not to be."""
        found = defaultdict[int, set[int]](set)
        for page in chunks(keys, KEYS_AT_ONCE):
            query = select(rejections).where(rejections.c.sighting.in_(page))
            for key, subject in self._execute(query):
                found[key].add(subject)
        return found

    def set_rejected(self, keys: Collection[int], subject: int, is_rejected: bool) -> list[int]:
        """Say that these sightings are not a subject, or take that back. Return those that changed."""
        before = self.rejected(keys)
        changed = [key for key in keys if (subject in before[key]) != is_rejected]
        for page in chunks(changed, KEYS_AT_ONCE):
            self._gallery.raise_revision()
            if is_rejected:
                self._stored.insert(rejections, [{"sighting": k, "subject": subject} for k in page])
            else:
                own = delete(rejections).where(rejections.c.subject == subject)
                self._execute(own.where(rejections.c.sighting.in_(page)))
        return changed

    def rejected_embeddings(self) -> Mapping[int, list[bytes]]:
        """Return, for each subject, the embeddings of those who have been said not to be them."""
        found = defaultdict[int, list[bytes]](list)
        if self._stored.totals.sightings:
            joined = rejections.join(embeddings, rejections.c.sighting == embeddings.c.sighting)
            query = select(rejections.c.subject, embeddings.c.content).select_from(joined)
            for subject, content in self._execute(query.order_by(rejections.c.sighting)):
                found[subject].append(content)
        return found

    def subject_tagged(self, tag: str) -> int | None:
        """Return the subject that most faces with this name in their tags are now confirmed as."""
        agree = (
            sightings.c.tag == tag,
            sightings.c.follows_tag,
            sightings.c.state == State.CONFIRMED,
        )
        query = select(sightings.c.subject).where(*agree).group_by(sightings.c.subject)
        return self._execute(query.order_by(func.count().desc()).limit(1)).scalar()

    def is_confirmed(self, subject: int) -> bool:
        """Whether any sighting has been confirmed as this subject."""
        own = sightings.c.subject == subject, sightings.c.state == State.CONFIRMED
        return bool(self.where(*own, limit=1))

    def merge(self, subject: int, into: int) -> None:
        """Give `into` all that was said of a subject. A face that was confirmed as either stays so."""
        if not self._stored.totals.sightings:
            return
        self._execute(update(sightings).where(sightings.c.subject == subject).values(subject=into))
        of_either = select(rejections.c.sighting).where(rejections.c.subject.in_([subject, into]))
        rejected = self.having("key", set(self._execute(of_either).scalars()))
        self._execute(delete(rejections).where(rejections.c.subject.in_([subject, into])))
        others = [v for v in rejected if (v.state, v.subject) != (State.CONFIRMED, into)]
        self.set_rejected([each.key for each in others], into, True)
        self.save((each, undecided(each)) for each in others if each.subject == into)

    def follow_face(self, id: str, subject: int) -> None:
        """Confirm as this subject the sighting, if any, that a face which is moved was enrolled from."""
        for each in self.where(sightings.c.face == id):
            self.set_rejected([each.key], subject, False)
            self.save([(each, each._replace(subject=subject, follows_tag=False))])

    def forget_subject(self, subject: int | None) -> None:
        """Forget a subject's sightings, or with None every subject's.

        A suggestion whose subject has no face left rests on nothing, and is only taken back.
        """
        if not self._stored.totals.sightings:
            return
        column = sightings.c.subject
        own = column.is_not(None) if subject is None else column == subject
        baseless = sightings.c.state == State.SUGGESTED, ~exists().where(faces.c.subject == column)
        self.save((each, undecided(each)) for each in self.where(own, *baseless))
        self._stored.forget(self._stored.keys(own))
        chosen = true() if subject is None else rejections.c.subject == subject
        self._execute(delete(rejections).where(chosen))
        # Their name may also be the tag of someone else's face, where a review has overruled it.
        # That of a subject with no face stays, since it is how an undone tag is kept from returning.
        names = select(subjects.c.name).where(
            true() if subject is None else subjects.c.key == subject
        )
        names = names.where(exists().where(faces.c.subject == subjects.c.key))
        overruled = self.where(sightings.c.tag.in_(names), ~sightings.c.follows_tag)
        self.save((each, each._replace(tag=None)) for each in overruled)


def undecided(verdict: Verdict) -> Verdict:
    """Return a verdict that says nothing, and waits for the gallery to decide."""
    return verdict._replace(state=State.UNKNOWN, subject=None, confidence=None, due=Step.DECISION)
