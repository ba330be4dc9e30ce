"""Deciding and grouping in the background, in lots, and beside other writers."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from sparseface import StorageError
from sparseface.gallery import sightings_of
from sparseface.sightings import deciding, strangers, upkeep
from sparseface.storage.sightings.verdicts import Verdicts
from tests.models.sightings.seen import assert_sound, ids_of, see, who


@pytest.fixture
def large(monkeypatch):
    """Treat a handful of sightings as one would treat many."""
    monkeypatch.setattr(upkeep, "_SETTLED_AT_ONCE", 3)
    monkeypatch.setattr(upkeep, "_DECIDED_AT_ONCE", 4)
    monkeypatch.setattr(strangers, "AT_ONCE", 5)


@pytest.mark.usefixtures("large")
def test_a_large_gallery_is_decided_in_the_background(place, just_before):
    with place.open() as gallery:
        ids, go_on = see(gallery, *[(0, 1, 2)] * 6), threading.Event()
        assert [each.sightings for each in gallery.strangers()] == [6, 6, 6]
        just_before(deciding, "decide", go_on.wait)
        try:
            gallery.review(ids[:6:3], subject="Ada")
            assert sightings_of(gallery).overview().is_deciding
            assert len(gallery.sightings("Ada")) == 2
            gallery.review([ids[6]], ignore=True)
        finally:
            go_on.set()
    assert place.value("SELECT count(*) FROM sightings WHERE confidence IS NOT NULL") == 3
    with place.open() as gallery:
        assert not sightings_of(gallery).overview().is_deciding
        assert_sound(gallery)


def test_what_a_killed_process_left_undone_is_done_by_the_next(either, place):
    either.review(see(either, 0, 0), subject="Ada")
    ids = see(either, 0, 1, 1, settle=False)
    with place.open() as other:
        assert (who(other, ids[:1]), len(other.strangers())) == ([("suggested", "Ada")], 1)


@pytest.mark.parametrize("meanwhile", ["ignore", "is_not", "forget", "remove"])
def test_a_person_who_speaks_while_the_gallery_decides_prevails(
    either, place, just_before, meanwhile
):
    either.review(see(either, 0, 0), subject="Ada")
    ids = see(either, 0, settle=False)

    def speak():
        with place.open() as other:
            if meanwhile == "forget":
                other.forget(ids)
            elif meanwhile == "remove":
                other.remove("Ada")
            else:
                other.review(ids, **{meanwhile: "Ada"})

    just_before(deciding, "_decided", speak)
    sightings_of(either).upkeep.settle()
    assert either.sightings(state="suggested") == []


@pytest.mark.parametrize("meanwhile", ["ignore", "forget"])
def test_or_while_it_groups(either, place, just_before, meanwhile):
    first, *rest = see(either, 0, 0, 0, settle=False)

    def speak():
        with place.open() as other:
            other.forget([first]) if meanwhile == "forget" else other.review([first], ignore=True)

    just_before(strangers, "planned", speak)
    [stranger] = either.strangers()
    assert sorted(ids_of(either.sightings(stranger=stranger.id))) == sorted(rest)


def test_several_writers_at_once(either, place):
    see(either, 9)

    def work(person):
        with place.open() as gallery:
            named = see(gallery, person, person, 9)[:2]
            gallery.review(named, subject=f"p{person}")
            gallery.forget(see(gallery, 20 + person))
            return see(gallery, person)[0]

    with ThreadPoolExecutor(3) as pool:
        later = list(pool.map(work, range(3)))
    assert who(either, later) == [("suggested", f"p{person}") for person in range(3)]
    assert [each.sightings for each in either.strangers()] == [4]


def test_a_failure_to_decide_is_logged_and_fails_no_list(place, monkeypatch, caplog):
    def fail(*_):
        raise StorageError("the disk is full")

    with place.open() as gallery:
        ids = see(gallery, 0, 0, settle=False)
        monkeypatch.setattr(Verdicts, "save", fail)
        assert who(gallery, ids) == [("unknown", None)] * 2
    assert "could not be decided" in caplog.text


def test_the_index_follows_the_store(gallery):
    index = sightings_of(gallery).upkeep.index
    for count in 2, 4:
        gallery.forget(see(gallery, 0, 1, 2, settle=False)[:1])
        assert len(index.latest().keys) == count


def test_an_empty_index_outlasts_a_loss(gallery):
    see(gallery, ())
    sightings_of(gallery).upkeep.index.latest()
    gallery.forget(see(gallery, 0, 1, 1, settle=False)[:1])
    assert len(gallery.strangers()) == 1
