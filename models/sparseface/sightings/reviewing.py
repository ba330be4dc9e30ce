"""Store what a person says of some sightings, or take it back. It outlasts all the gallery thinks."""

from collections.abc import Sequence

from sparseface.checks import ReviewArguments
from sparseface.errors import no_such
from sparseface.results import Review
from sparseface.sightings import enrolling
from sparseface.storage.records import Records
from sparseface.storage.sightings.rows import State, Step, key_of
from sparseface.storage.sightings.verdicts import Verdict, undecided
from sparseface.vision import Space


def chosen(records: Records, ids: Sequence[str]) -> list[Verdict]:
    """Return the verdicts of these sightings and of these strangers'. An unknown id is an error."""
    groups = {id for id in ids if key_of("stranger", id) >= 0}
    found = records.verdicts.having("id", singles := set(ids) - groups)
    if missing := singles - {each.id for each in found}:
        raise no_such("sighting", min(missing))
    members = records.verdicts.having("stranger", map(records.lists.stranger_key, sorted(groups)))
    return sorted({*found, *members})


def review(records: Records, space: Space, answer: ReviewArguments) -> Review:
    """Apply one answer. See `Gallery.review`."""
    if answer.stranger is not None:
        records.lists.stranger_key(answer.stranger)  # It must be one, and not a sighting.
    ids = answer.sightings or [answer.stranger or ""]
    meant, left_out = chosen(records, ids), chosen(records, answer.leave_out)
    others, enrolled = {each.key for each in left_out}, list[str]()
    meant = [each for each in meant if each.key not in others]
    if answer.is_not is not None:
        changed = _reject(records, meant, records.subject_key(answer.is_not), answer.undo)
    elif answer.subject is None:
        changed = _ignore(records, meant, answer.undo)
    elif answer.undo:
        subject = records.subject_key(answer.subject)
        changed = [each for each in meant if _is_confirmed(each, subject)]
        records.verdicts.save(zip(changed, _withdrawn(records, changed), strict=True))
        _reject(records, left_out, subject, undo=True)
        if changed:
            records.remove_if_bare(subject)
    else:
        subject = records.find_or_add_subject(answer.subject)
        # Of a whole group, those who have been said not to be this subject stay out.
        listed = set(ids)
        rejected = records.verdicts.rejected(each.key for each in meant if each.id not in listed)
        meant = [each for each in meant if subject not in rejected[each.key]]
        changed = [each for each in meant if not _is_confirmed(each, subject)]
        records.verdicts.save(zip(changed, confirmed(records, changed, subject), strict=True))
        _reject(records, left_out, subject, undo=False)
        enrolled = enrolling.enroll_confirmed(records, space) if changed else []
    return Review([each.id for each in changed], enrolled)


def confirmed(records: Records, verdicts: Sequence[Verdict], subject: int) -> list[Verdict]:
    """Return these verdicts as confirmed, for the caller to save, and undo what contradicts that."""
    records.verdicts.set_rejected([each.key for each in verdicts], subject, False)
    return [
        each._replace(state=State.CONFIRMED, subject=subject, stranger=None, due=Step.ENROLMENT)
        for each in _withdrawn(records, verdicts)
    ]


def _reject(records: Records, meant: Sequence[Verdict], subject: int, undo: bool) -> list[Verdict]:
    keys = set(records.verdicts.set_rejected([each.key for each in meant], subject, not undo))
    changed = [each for each in meant if each.key in keys]
    named = [each for each in changed if each.subject == subject]
    records.verdicts.save(zip(named, _withdrawn(records, named), strict=True))
    return changed


def _ignore(records: Records, meant: Sequence[Verdict], undo: bool) -> list[Verdict]:
    changed = [each for each in meant if (each.state == State.IGNORED) == undo]
    new = _withdrawn(records, changed)
    if not undo:
        new = [each._replace(state=State.IGNORED, stranger=None, due=None) for each in new]
    records.verdicts.save(zip(changed, new, strict=True))
    return changed


def _withdrawn(records: Records, verdicts: Sequence[Verdict]) -> list[Verdict]:
    """Return these verdicts with nothing said, and remove any face that was enrolled from them."""
    remove_enrolled(records, verdicts)
    return [undecided(each)._replace(face=None, follows_tag=False) for each in verdicts]


def remove_enrolled(records: Records, verdicts: Sequence[Verdict]) -> None:
    """Remove the faces that were enrolled from these sightings.

    A subject who is left with none could never be found, so their other sightings are considered again.
    """
    removed = records.remove_listed([each.face for each in verdicts if each.face])
    leaving = {each.key for each in verdicts}
    for subject in map(records.subject_key, {face.subject for face in removed}):
        if not records.subject(subject).faces:
            records.verdicts.save(
                (each, each._replace(due=Step.ENROLMENT))
                for each in records.verdicts.having("subject", [subject])
                if _is_confirmed(each, subject) and not (each.face or each.key in leaving)
            )


def _is_confirmed(verdict: Verdict, subject: int) -> bool:
    return (verdict.state, verdict.subject) == (State.CONFIRMED, subject)
