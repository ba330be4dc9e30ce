"""What is forgotten leaves no trace, and sightings leave the revision alone."""

import pytest

from sparseface import InvalidArgumentError, NotFoundError
from sparseface.gallery import parts_of
from sparseface.storage import cache
from tests.models.sightings.seen import ids_of, see, traces, who


def left_of(place, marks):
    everything = place.everything()
    return [each for each in marks if each in everything]


@pytest.mark.parametrize("by", ["sightings", "stranger", "source", "before"])
def test_forget_leaves_no_trace(either, place, by):
    kept = see(either, *range(10, 30), time="2021-01-01")
    gone = see(either, 0, 0, 0, source="the secret door", time="2019-12-31T23:59:59")
    kept += see(either, *range(30, 50))
    either.review(kept[:1], subject="Ada")
    either.review(gone[:1], is_not="Ada")
    marks = [*traces(either, gone), b"the secret door", b"2019-12-31T23"]
    assert left_of(place, marks) == marks
    stranger = either.strangers()[0].id
    choice = {"sightings": gone, "stranger": stranger, "source": "the secret door", "before": 2020}
    assert either.forget(**{by: choice[by]}) == 3
    assert (left_of(place, marks), sorted(ids_of(either.sightings()))) == ([], sorted(kept))
    assert (len(either.photos()), parts_of(either).live.snapshot().rejections) == (40, {})


def test_removing_a_subject_forgets_their_sightings(either, place):
    ada, ben = see(either, 0, 0, 0), see(either, 1, 1)
    either.review(ada, subject="Ada Lovelace")
    either.review(ben, subject="Ben")
    either.review(ben, is_not="Ada Lovelace")
    suggested, beside = see(either, (0, 2), settle=False)
    marks = [*traces(either, [*ada, suggested]), b"Lovelace"]
    either.remove("Ada Lovelace")
    assert left_of(place, marks) == []
    assert sorted(ids_of(either.sightings())) == sorted([*ben, beside])


def test_only_forgetting_by_ids_removes_what_was_enrolled(either, place):
    ada, ben = see(either, 0, 0), see(either, 1, 1, source="yard")
    either.review(ada, subject="Ada")
    either.review(ben, subject="Ben")
    marks = traces(either, ada)
    assert (either.forget(ada), either.forget(source="yard")) == (2, 2)
    assert ([each.faces for each in either.subjects()], left_of(place, marks)) == ([0, 2], [])


def test_all_that_is_given_must_fit(gallery):
    old, new = see(gallery, 0, 1, time="2019-01-01"), see(gallery, 0, time="2021-01-01")
    undated = see(gallery, 2)
    assert gallery.forget([]) == gallery.forget(source="yard", before=2020) == 0
    assert gallery.forget([old[0], *new], before=2020) == 1
    assert (gallery.strangers(), gallery.forget(source="door", before=2030)) == ([], 2)
    assert ids_of(gallery.sightings()) == undated


def test_a_wrong_choice_forgets_nothing(gallery):
    ids = see(gallery, 0)
    for wrong in {}, {"source": ""}, {"before": "soon"}:
        with pytest.raises(InvalidArgumentError):
            gallery.forget(**wrong)
    for wrong in {"sightings": [*ids, "x"]}, {"stranger": ""}:
        with pytest.raises(NotFoundError):
            gallery.forget(**wrong)
    assert ids_of(gallery.sightings()) == ids


def test_a_scrub_that_was_cut_short_is_finished_at_the_next_start(place, monkeypatch):
    with place.open() as gallery:
        marks = traces(gallery, ids := see(gallery, *range(20)))
        with monkeypatch.context() as patch:
            patch.setattr("sparseface.live.upkeep.erasing.scrub", lambda *_: None)
            gallery.forget(ids)
    assert place.value("SELECT losses - scrubbed FROM sighting_totals") == 1
    with place.open() as gallery:
        gallery.identify([])
    assert place.value("SELECT losses - scrubbed FROM sighting_totals") == 0
    assert left_of(place, marks) == []


def test_sightings_leave_the_revision_and_the_snapshot_alone(either, place):
    either.review(see(either, 0, 0), subject="Ada")
    parts = parts_of(either)
    snapshot, saved = parts.tuner.snapshot(), cache.version(place.folder)
    suggested, dull, *strangers = see(either, 0, 1, 2, 2)
    either.review([dull], ignore=True)
    either.forget(strangers)
    assert who(either, [suggested]) == [("suggested", "Ada")]
    assert either.info().revision == snapshot.head.revision
    assert parts.tuner.snapshot().dictionary is snapshot.dictionary
    assert cache.version(place.folder) == saved
