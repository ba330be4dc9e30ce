"""A false-accept rate for one call is kept, and one that cannot be checked is said to be so."""

import shutil

import numpy as np
import pytest

from sparseface import Gallery, InvalidArgumentError
from tests import drawn
from tests.models.embeddings import CENTRES, near, source
from tests.models.places import FORMAT_2, PROBES

STRANGERS = np.random.default_rng(5).standard_normal((20_000, 64))


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rates")
    with Gallery.build(source(folder / "v.npz", 300), folder / "gallery") as gallery:
        yield gallery


def matched(results):
    return np.mean([each.faces[0].match for each in results])


@pytest.mark.parametrize("rate", [0.1, 0.01])
def test_one_to_one_keeps_to_the_rate(many, rate):
    for results in (
        many.verify("7", STRANGERS, false_accept=rate),
        many.compare(CENTRES[1000], STRANGERS, false_accept=rate),
    ):
        assert rate / 2 < matched(results) < rate * 2
        assert results.warning is None
    assert 5e-5 < matched(many.compare(CENTRES[1000], STRANGERS, false_accept=3e-4)) < 6e-4
    assert matched(many.verify("7", near([7] * 20, 3), false_accept=rate)) == 1


def test_identify_follows_the_rate_and_leaves_the_gallerys_alone(many):
    usual = many.identify(STRANGERS[:3000])
    named = [
        np.mean(
            [
                bool(each.faces[0].subject)
                for each in many.identify(STRANGERS[:3000], false_accept=rate)
            ]
        )
        for rate in (0.3, 0.05, 0.002)
    ]
    assert 0.3 >= named[0] > named[1] >= named[2]
    assert named[1] <= 0.05
    assert (
        many.identify(STRANGERS[:3000], false_accept=0.01)
        == usual
        == many.identify(STRANGERS[:3000])
    )


def test_a_rate_beyond_the_evidence_is_said_to_be(many):
    for call in many.identify, lambda *given, **named: many.verify("7", *given, **named):
        assert "1e-09 is beyond the evidence" in call(CENTRES[7], false_accept=1e-9).warning
        assert call(CENTRES[7]).warning is None


def test_with_too_few_people_the_usual_threshold_is_used_and_that_is_said(tmp_path):
    with Gallery.build(source(tmp_path / "v.npz", 2), tmp_path / "gallery") as gallery:
        gallery.add_subject("no face")
        results = gallery.verify("0", near([0, 1], 3), false_accept=0.1)
        assert [each.faces[0].match for each in results] == [True, False]
        assert "too few other people" in results.warning
        assert "too few" in gallery.compare(CENTRES[0], CENTRES[1], false_accept=0.1).warning
        faceless = gallery.verify("no face", CENTRES[0], false_accept=0.4)
        assert (faceless[0].faces[0].match, faceless.warning) == (False, None)


def test_info_follows_the_rate(gallery):
    usual, strict = gallery.info().expected, gallery.tune(false_accept=1e-9).expected
    assert strict.false_accept == 1e-9 < usual.false_accept
    assert "beyond the evidence" in strict.note


def test_crops_take_a_rate_too(gallery):
    def confidence(rate):
        return gallery.verify("ada", drawn.face(7), false_accept=rate)[0].faces[0].confidence

    assert gallery.verify("ada", PROBES[0], false_accept=0.01)[0].faces[0].match
    assert confidence(0.05) != confidence(1e-6)
    assert (
        "lead over the other subjects" in gallery.verify("ada", PROBES[0], false_accept=0.4).warning
    )
    loose, strict = (gallery.identify(PROBES[0], false_accept=rate)[0] for rate in (0.1, 1e-6))
    assert loose.faces[0].confidence > strict.faces[0].confidence


def test_a_released_gallery_takes_a_rate_and_says_to_tune(tmp_path):
    with Gallery.open(shutil.copytree(FORMAT_2 / "vectors", tmp_path / "old")) as old:
        probe = np.eye(8)[0] + np.eye(8)[6]
        usual, strict = old.identify(probe), old.identify(probe, false_accept=1e-4)
        assert strict[0].faces[0].confidence < usual[0].faces[0].confidence
        assert "sparseface tune" in strict.warning
        old.tune()
        assert "sparseface tune" not in old.identify(probe, false_accept=1e-4).warning


@pytest.mark.parametrize("rate", [0, -1, 0.6, float("nan"), "0.1"])
def test_a_wrong_rate_is_refused(many, rate):
    for call in many.identify, lambda *given, **named: many.compare(CENTRES[0], *given, **named):
        with pytest.raises(InvalidArgumentError, match="false-accept rate"):
            call(CENTRES[0], false_accept=rate)


@pytest.mark.parametrize("noise", [0.3, 0.8])
def test_a_subject_with_many_frames_swallows_nobody(tmp_path, noise):
    owners = np.arange(20).repeat(2)
    vectors = near(owners, 1)
    frames = vectors[0] + noise * np.random.default_rng(2).standard_normal((2000, 64))
    np.savez(tmp_path / "v.npz", vectors=np.r_[vectors, frames], subjects=np.r_[owners, [0] * 2000])
    with Gallery.build(tmp_path / "v.npz", tmp_path / "gallery") as gallery:
        assert (
            np.mean([bool(each.faces[0].subject) for each in gallery.identify(STRANGERS[:1000])])
            <= 0.025
        )
        found = [each.faces[0].subject for each in gallery.identify(near(range(20), 3))]
        assert found == list(map(str, range(20)))
