"""Faces that have been said not to be a subject count as evidence against her."""

from dataclasses import fields

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sparseface import Gallery
from sparseface.gallery import parts_of
from sparseface.search import rejections
from sparseface.search.coding import code
from tests.models.sightings.seen import embedding, probes, see, who

ADA, SISTER, BEN = 0, 0.75, 1


@pytest.fixture
def gallery(tmp_path, models):
    """Ada, and five others."""
    with Gallery.create(tmp_path / "gallery", models=models) as gallery:
        for person, name in enumerate(["Ada", "Ben", "Cy", "Dee", "Eve", "Flo"]):
            gallery.review(see(gallery, *[person] * 4), subject=name)
        yield gallery


def called_ada(gallery, person):
    """Of 20 new faces, how many `identify`, `verify` and `verify` at a rate take for Ada's."""
    parts, images = parts_of(gallery), probes(person, 20)
    snapshot, searcher = parts.tuner.snapshot(), parts.searcher_of_vectors
    found = searcher.identify(snapshot, images, 0.5, 3, False)
    verified = (searcher.verify(snapshot, "Ada", images, 0.5, rate) for rate in (None, 0.001))
    matches = (sum(each.faces[0].match for each in results) for results in verified)
    return sum(each.faces[0].subject == "Ada" for each in found), *matches


def test_after_three_rejections_a_sister_is_no_longer_called_ada(gallery):
    sister, before = see(gallery, *[SISTER] * 6), called_ada(gallery, SISTER)
    assert min(before) >= 18
    assert who(gallery, sister) == [("suggested", "Ada")] * 6
    gallery.review(sister[:3], is_not="Ada")
    assert max(called_ada(gallery, SISTER)) <= 2
    assert called_ada(gallery, ADA) == (20, 20, 20)
    assert [each.sightings for each in gallery.strangers()] == [6]
    gallery.review(sister[:3], is_not="Ada", undo=True)
    assert called_ada(gallery, SISTER) == before


def test_one_slip_of_the_hand_does_no_harm(gallery):
    gallery.review(see(gallery, ADA), is_not="Ada")
    assert called_ada(gallery, ADA) == (20, 20, 20)


def test_only_the_outdone_share_goes_and_the_rest_are_ranked_again(gallery):
    snapshot = parts_of(gallery).tuner.snapshot()
    settings, ada = snapshot.feature_settings, snapshot.names.keys["Ada"]
    mixed = embedding(SISTER, 900) + 0.5 * embedding(BEN, 900)
    rows = settings.probes(np.array([embedding(BEN, 901), mixed, embedding(ADA, 902)]))
    codes = code(snapshot.dictionary, settings, rows, None)
    assert [snapshot.names.of[key] for key in codes.winner] == ["Ben", "Ada", "Ada"]
    unchanged = rejections.applied(codes, rows, {}, 0)
    for field in fields(codes):
        assert_array_equal(getattr(unchanged, field.name), getattr(codes, field.name))
    after = rejections.applied(codes, rows, {ada: settings.atoms([mixed] * 3)}, 0)
    assert [snapshot.names.of[key] for key in after.winner] == ["Ben", "Ben", "Ada"]
    assert list(after.best) == [codes.best[0], codes.second[1], codes.best[2]]
