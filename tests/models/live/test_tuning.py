"""A gallery tunes itself as it grows, and when it is asked to."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from sparseface import (
    ConflictError,
    Gallery,
    InvalidArgumentError,
    UnavailableError,
)
from sparseface.gallery import parts_of
from sparseface.live.upkeep import backoff
from sparseface.live.upkeep.tuning import Tuner
from sparseface.storage.store import Store
from tests import drawn
from tests.models.places import FORMAT_1, PROBES, Place
from tests.processes import eventually


def subject(gallery, image):
    return gallery.identify([image])[0].faces[0].subject


def test_an_empty_gallery_works_from_its_first_face(tmp_path):
    with Gallery.create(tmp_path / "g") as gallery:
        assert gallery.identify([drawn.face(0)], threshold=0)[0].faces[0].candidates == []
        assert gallery.info().features == "auto"
        for person in range(3):
            gallery.enroll(f"p{person}", [drawn.face(person)])
            probes = drawn.face(0, 1), drawn.face(person, 1), drawn.face(0, 1)[::-1]
            assert [subject(gallery, probe) for probe in probes] == ["p0", f"p{person}", None]
            assert (gallery.identify(drawn.face(0))[0].faces[0].sci is None) == (person == 0)
        assert gallery.info().expected.found is None
        assert "too little evidence" in gallery.info().expected.note
        for person in range(3):
            gallery.remove(f"p{person}")
        assert subject(gallery, drawn.face(0)) is None
        gallery.enroll("back", [drawn.face(0)[:64]])
        assert subject(gallery, drawn.face(0, 1)[:64]) == "back"


@pytest.mark.slow
def test_it_is_tuned_again_as_it_grows(tmp_path):
    with Gallery.create(tmp_path / "g", false_accept=0.001) as gallery:
        for person in range(30):
            gallery.enroll(f"p{person}", [drawn.face(person, shot) for shot in range(8)])
    with Gallery.open(tmp_path / "g") as gallery:
        info = gallery.info()
    assert int(info.expected.note.split()[1]) > 240 / 1.2
    assert (info.false_accept, info.expected.accuracy) == (0.001, 1)


def test_faces_that_come_during_a_tuning_count_as_growth(gallery, folder, just_before, monkeypatch):
    def enrol_elsewhere():
        with monkeypatch.context() as patch, Gallery.open(folder) as other:
            patch.setattr(Tuner, "after_change", lambda _: None)
            for person in 6, 7:
                other.enroll(f"p{person}", [drawn.face(person, shot) for shot in range(5)])

    just_before(Tuner, "_snapshot_with", enrol_elsewhere)
    assert gallery.tune().expected.note.startswith("from 30 ")
    gallery.identify(PROBES)
    assert eventually(lambda: gallery.info().expected.note.startswith("from 40 "), 20)


def test_tune_changes_the_features_for_every_reader(gallery, folder):
    with Gallery.open(folder) as other:
        assert subject(other, drawn.face(1, 9)) == "ben"
        for features in "pixels", "gradients":
            assert gallery.tune(features=features).features == features
            assert other.identify(drawn.face(1, 9)) == gallery.identify(drawn.face(1, 9))
            assert subject(other, drawn.face(1)) == "ben"
    assert gallery.tune(false_accept=0.1).features == "gradients"


@pytest.mark.parametrize(
    "setting",
    [
        {"features": "deep"},
        {"size": "42"},
        {"size": (0, 5)},
        {"false_accept": 1},
        {"false_accept": 0},
    ],
)
def test_a_wrong_setting_makes_no_folder(people, tmp_path, setting):
    with pytest.raises(InvalidArgumentError):
        Gallery.build(people, tmp_path / "g", **setting)
    assert not list(tmp_path.iterdir())


def test_a_first_face_that_was_never_tuned_is_found_by_a_search(tmp_path, monkeypatch):
    with Gallery.create(tmp_path / "g") as gallery:
        monkeypatch.setattr("sparseface.live.upkeep.tuning.Tuner.after_change", lambda _: None)
        gallery.enroll("ada", drawn.face(0))
        assert gallery.identify(PROBES)[0].faces[0].subject == "ada"


@pytest.mark.parametrize("features", ["photo", "pixels"])
def test_a_conversion_leaves_a_new_gallery_alone(tmp_path, models, just_before, features):
    old = "contrast" if features == "photo" else "photo"
    place = Place(shutil.copytree(FORMAT_1 / old, tmp_path / "gallery"))
    np.savez(tmp_path / "v.npz", vectors=np.eye(3), subjects=list("xyz"))
    with place.open(models=models) as gallery:
        parts_of(gallery).tuner.snapshot()
        just_before(Store, "writing", lambda: place.build(tmp_path / "v.npz", force=True).close())
        with pytest.raises(ConflictError, match=r"replaced|built anew"):
            gallery.tune(features=features)
        assert gallery.identify(np.eye(3), 0)[2].faces[0].subject == "z"


def test_with_no_calibration_a_search_does_not_call_everyone_a_stranger(tmp_path, monkeypatch):
    def away(*_):
        raise UnavailableError("the database is away")

    with Gallery.create(tmp_path / "g") as gallery:
        with monkeypatch.context() as patch:
            patch.setattr("sparseface.storage.records.Records.set_calibration", away)
            gallery.enroll("ada", drawn.face(0))
            with pytest.raises(UnavailableError):
                gallery.identify(PROBES)
        assert gallery.identify(PROBES)[0].faces[0].subject == "ada"


def test_a_tuning_that_runs_out_of_memory_waits_ever_longer(gallery, monkeypatch, caplog):
    def fail(*_):
        tries.append(clock.now)
        raise MemoryError

    clock, tries = SimpleNamespace(now=0), []
    monkeypatch.setattr(backoff, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(Tuner, "_calibrate", fail)
    gallery.enroll("new", [drawn.face(9, shot) for shot in range(20)])
    for clock.now in range(0, 220, 10):
        assert subject(gallery, drawn.face(0, 9)) == "ada"
        parts_of(gallery).tuner.finish()
    assert tries == [0, 30, 90, 210]
    assert caplog.messages[-1].endswith("tried again in 240 s: MemoryError")
