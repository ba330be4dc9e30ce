"""Strangers are grouped, a person says who they are, and that outlasts all the gallery thinks."""

import pytest

from sparseface import InvalidArgumentError, NotFoundError
from tests.models.sightings.seen import ids_of, see, who

ADA, UNKNOWN, IGNORED = ("confirmed", "Ada"), ("unknown", None), ("ignored", None)
MAYBE_ADA = "suggested", "Ada"


def members(gallery):
    return {s.id: set(ids_of(gallery.sightings(stranger=s.id))) for s in gallery.strangers()}


def test_those_who_recur_are_strangers_who_keep_their_ids(either):
    few, many, _ = see(either, 1, 1), see(either, 0, 0, 0), see(either, 2)
    first, second = ids_of(either.strangers())
    assert members(either) == {first: set(many), second: set(few)}
    more = see(either, 1, 1, 1)
    assert ids_of(either.strangers()) == [second, first]
    assert members(either)[second] == {*few, *more}


def test_two_faces_of_one_photo_are_not_one_stranger(gallery):
    see(gallery, (0, 0))
    assert gallery.strangers() == []


def test_one_answer_names_a_group_and_later_faces_are_suggested(either):
    group, others = see(either, *[0] * 6), see(either, 1, 1)
    done = either.review(stranger=either.strangers()[0].id, subject="Ada", leave_out=group[:1])
    assert sorted(done.sightings) == sorted(group[1:])
    assert sorted(done.enrolled) == ids_of(either.faces("Ada")) != []
    later = see(either, 0, 0)
    assert who(either, group + later) == [UNKNOWN] + [ADA] * 5 + [MAYBE_ADA] * 2
    assert list(members(either).values()) == [set(others)]
    assert sorted(done.enrolled) == ids_of(either.faces())  # and never a suggestion


def test_a_few_good_faces_are_enrolled_however_many_are_named(gallery):
    poor = see(gallery, *[0] * 20, quality=0.2)
    done = gallery.review([*poor, *see(gallery, *[0] * 200)], subject="Ada")
    qualities = {each.name: each.quality for each in gallery.sightings()}
    assert 3 <= len(done.enrolled) <= 16
    assert {qualities[face.name] for face in gallery.faces()} == {0.9}
    for _ in range(5):
        gallery.review(see(gallery, *[0] * 10), subject="Ada")
    assert gallery.info().faces <= 20


def test_a_slip_among_many_is_not_enrolled(gallery):
    [slip] = see(gallery, 1)
    gallery.review([slip, *see(gallery, *[0] * 20)], subject="Ada")
    assert who(gallery, see(gallery, 1)) == [UNKNOWN]


def test_a_poor_face_is_enrolled_only_for_want_of_any(gallery):
    first, second = see(gallery, 0, 0, quality=0.2)
    assert len(gallery.review([first], subject="Ada").enrolled) == 1
    assert gallery.review([second], subject="Ada").enrolled == []


def test_saying_it_twice_changes_nothing(gallery):
    ada, other, dull = see(gallery, 0, 1, 2)
    for ids, answer in (ada, {"subject": "Ada"}), (other, {"is_not": "Ada"}), (dull, {"ignore": 1}):
        assert gallery.review(ids, **answer).sightings == [ids]
        revision = gallery.info().revision
        assert (gallery.review(ids, **answer).sightings, gallery.info().revision) == ([], revision)


def test_what_was_said_outlasts_a_retune_a_rename_and_a_merge(either):
    named, [wrong, rejected, ignored] = see(either, 0, 0, 0), see(either, 1, 0, 0)
    either.review([*named, wrong], subject="Ada")
    either.review([rejected], is_not="Ada")
    either.review([ignored], ignore=True)
    either.review(see(either, 0, 0), subject="Countess")
    either.tune(false_accept=0.2)
    either.update("Ada", name="A. L.")
    either.merge("A. L.", "Countess")
    said = who(either, [*named, wrong, rejected, ignored])
    assert said == [("confirmed", "Countess")] * 4 + [UNKNOWN, IGNORED]


def test_a_merge_keeps_a_face_that_was_one_and_not_the_other(gallery):
    first, second, third = see(gallery, 0, 0, 0)
    gallery.review([first], subject="Ada")
    gallery.review([second, third], is_not="Ada")
    gallery.review([second], subject="Countess")
    gallery.merge("Countess", "Ada")
    assert who(gallery, [first, second, third]) == [ADA, ADA, UNKNOWN]


def test_naming_a_group_leaves_out_those_who_are_not_that_subject(gallery):
    gallery.add_subject("Ada")
    group = see(gallery, 0, 0, 0)
    gallery.review(group[:1], is_not="Ada")
    gallery.review(stranger=gallery.strangers()[0].id, subject="Ada")
    assert who(gallery, group) == [UNKNOWN, ADA, ADA]
    gallery.review(group[:1], subject="Ada")  # Said of the face itself, it is the latest word.
    assert who(gallery, group) == [ADA] * 3


def test_undo_takes_back_each_answer(either):
    group = see(either, 0, 0, 0)
    done = either.review(stranger=either.strangers()[0].id, subject="Ada")
    later = see(either, 0)
    either.review(done.sightings, subject="Ada", undo=True)
    assert (either.subjects(), list(members(either).values())) == ([], [{*group, *later}])
    either.review(group, subject="Ada")
    for answer, outcome in ({"is_not": "Ada"}, UNKNOWN), ({"ignore": True}, IGNORED):
        either.review(later, **answer)
        assert who(either, later) == [outcome]
        assert either.review(later, **answer, undo=True).sightings == later
        assert who(either, later) == [MAYBE_ADA]


def test_undo_takes_back_the_leaving_out_too(gallery):
    gallery.review(see(gallery, 0, 0, 0), subject="Ada")
    meant, left_out = see(gallery, 0, 0)
    for undo, outcome in (False, [ADA, UNKNOWN]), (True, [MAYBE_ADA] * 2):
        gallery.review([meant], subject="Ada", leave_out=[left_out], undo=undo)
        assert who(gallery, [meant, left_out]) == outcome


def test_an_undo_of_nothing_removes_no_subject(gallery):
    gallery.add_subject("Ada")
    assert gallery.review(see(gallery, 0), subject="Ada", undo=True).sightings == []
    assert len(gallery.subjects()) == 1


@pytest.mark.parametrize("how", ["is_not", "ignore", "subject", "forget"])
def test_a_subject_who_loses_their_only_face_gets_another(gallery, how):
    first, second = see(gallery, 0, 0, quality=0.3)
    gallery.review([first], subject="Ada")
    gallery.review([second], subject="Ada")
    [old] = gallery.faces()
    if how == "forget":
        gallery.forget([first])
    else:
        gallery.review([first], **{how: "Ben" if how == "subject" else "Ada"})
    [new] = gallery.faces("Ada")
    assert new.name != old.name


def test_a_face_that_was_removed_does_not_come_back(gallery):
    gallery.review(ids := see(gallery, 0, 0), subject="Ada")
    later = see(gallery, 0)
    for face in gallery.faces():
        gallery.remove_face(face.id)
    assert (who(gallery, ids + later), gallery.faces()) == ([ADA, ADA, UNKNOWN], [])


def test_a_sighting_follows_its_face_when_that_is_moved(gallery):
    [face] = gallery.review(ids := see(gallery, 0), subject="Ben").enrolled
    later = see(gallery, 0)
    photo = gallery.sightings(state="suggested")[0].photo
    gallery.move_face(face, "Ada")
    assert gallery.photo(photo).sightings[0].subject == "Ada"
    assert who(gallery, ids + later) == [ADA, MAYBE_ADA]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sightings": None}, "either sightings or stranger"),
        ({"stranger": "stranger-1"}, "either sightings or stranger"),
        ({"sightings": []}, "is empty"),
        ({"sightings": 7}, "list of ids"),
        ({"subject": None}, "exactly one of"),
        ({"ignore": True}, "exactly one of"),
        ({"subject": " "}, "name"),
        ({"leave_out": ["x"]}, "no sighting 'x'"),
        ({"sightings": ["x\0"]}, "no sighting"),
        ({"sightings": None, "stranger": "stranger-99"}, "no stranger 'stranger-99'"),
        ({"subject": None, "is_not": "Nobody"}, "no subject 'Nobody'"),
    ],
)
def test_a_wrong_answer_changes_nothing(gallery, arguments, message):
    ids = see(gallery, 0)
    with pytest.raises((InvalidArgumentError, NotFoundError), match=message):
        gallery.review(**{"sightings": ids, "subject": "Ada"} | arguments)
    assert (who(gallery, ids), gallery.subjects()) == ([UNKNOWN], [])
