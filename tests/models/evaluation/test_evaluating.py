"""`sparseface.evaluate`, of a source and of a gallery."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from sparseface import Gallery, InvalidArgumentError, SourceError, evaluate
from tests import drawn


def test_a_gallery_gives_what_its_source_gives_and_is_not_changed(place, people):
    with place.open() as gallery:
        before = gallery.info()
        found = [
            evaluate(each, splits=2, database=place.database)
            for each in (people, gallery, place.folder)
        ]
        assert gallery.info() == before
    of_source, *of_gallery = (replace(each, faces_per_second=0) for each in found)
    assert (of_source.subjects, of_source.faces, of_source.accuracy) == (6, 30, 1)
    assert of_gallery == [of_source] * 2


def test_a_face_under_the_wrong_name_is_found_in_a_gallery(gallery, tmp_path):
    [wrong] = gallery.enroll("ada", [drawn.png(1, 8)])
    found = evaluate(gallery, splits=2, report=tmp_path / "report.html")
    suspects = [(each["name"], each["subject"], each["looks_like"]) for each in found.mislabelled]
    assert suspects == [(wrong.name, "ada", "ben")]
    assert "data:image/" in (tmp_path / "report.html").read_text("utf-8")


def test_a_gallerys_settings_are_kept_unless_others_are_given(people, tmp_path):
    with Gallery.build(people, tmp_path / "g", features="pixels", size=(12, 14)) as gallery:
        assert evaluate(gallery, splits=1).features == "pixels at 12x14"
        assert evaluate(gallery, splits=1, features="contrast").features.startswith("contrast")


def test_a_gallery_of_vectors(tmp_path):
    random = np.random.default_rng(0)
    with Gallery.create(tmp_path / "g", features="vectors") as gallery:
        for person, mean in enumerate(np.eye(32)[:6]):
            gallery.enroll(f"p{person}", mean + random.normal(0, 0.05, (4, 32)))
        found = evaluate(gallery, splits=1)
    assert (found.features, found.faces, found.accuracy) == ("vectors", 24, 1)


def test_a_gallery_of_photos(few, models, tmp_path):
    with Gallery.build(few, tmp_path / "g", models=models) as gallery:
        found = evaluate(gallery, splits=1)
    assert (found.features, found.faces, found.accuracy) == ("photo", gallery.summary.faces, 1)


def test_what_cannot_be_evaluated_says_why(people, tmp_path):
    with Gallery.create(tmp_path / "g") as empty, pytest.raises(SourceError, match="holds no face"):
        evaluate(empty)
    shutil.rmtree(tmp_path / "g")
    with pytest.raises(SourceError, match="/g"):
        evaluate(tmp_path / "g")
    with pytest.raises(InvalidArgumentError, match="splits"):
        evaluate(people, splits=0)
