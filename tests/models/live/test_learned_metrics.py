"""What a gallery has learned from a face is erased with it, and is learned again from the others."""

import pytest

from sparseface.gallery import parts_of
from sparseface.learning.learned_metric import LearnedMetric
from tests import drawn


def metric_of(place):
    return LearnedMetric.from_bytes(place.value("SELECT content FROM lessons"))


def traces(place, gallery):
    """A piece of each learned array, and of an atom that was made with them."""
    arrays = [
        *metric_of(place).arrays.values(),
        parts_of(gallery).live.snapshot().dictionary.atoms[-1],
    ]
    return [each.ravel()[-9:-1].tobytes() for each in arrays if each.any()]


def subject(gallery, person):
    return gallery.identify(drawn.face(person, 9))[0].faces[0].subject


def test_an_erasure_takes_the_metric_and_an_enrolment_leaves_it(place):
    with place.open() as gallery, place.open() as other:
        gallery.tune(features="histograms")
        before, checksum = traces(place, gallery), metric_of(place).checksum
        assert len(before) == 4
        assert (
            sum(each in place.everything() for each in before) >= 3
        )  # SQLite's pages may cut one.
        [added] = gallery.enroll("ben", drawn.face(1, 7))
        gallery.remove_face(added.id)
        assert (metric_of(place).checksum, subject(other, 1)) == (checksum, "ben")
        gallery.remove_face(gallery.faces("ada")[0].id)
        assert not [each for each in before if each in place.everything()]
        assert (metric_of(place).checksum != checksum, subject(other, 1)) == (True, "ben")


@pytest.mark.parametrize("damaged", [False, True])
def test_a_metric_that_is_lost_is_learned_again_by_a_search(place, monkeypatch, damaged):
    if damaged:
        place.execute("UPDATE lessons SET content = substr(content, 1, 99)")
    else:  # The remover dies before it can do so.
        with monkeypatch.context() as patch, place.open() as gallery:
            patch.setattr("sparseface.live.upkeep.tuning.Tuner.after_change", lambda _: None)
            gallery.remove_face(gallery.faces()[0].id)
        assert place.value("SELECT count(*) FROM lessons") == 0
        assert not list(place.folder.glob("cache/*"))
    with place.open() as gallery:
        assert subject(gallery, 1) == "ben"
    assert metric_of(place).arrays
