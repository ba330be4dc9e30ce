import json
import shutil

import numpy as np
import pytest

from tests import drawn
from tests.processes import sparseface


@pytest.mark.slow
def test_it_finds_what_was_planted(people, tmp_path):
    source = shutil.copytree(people, tmp_path / "people")
    (source / "ada/wrong.png").write_bytes(drawn.png(1, 9))
    (source / "cy/resaved.jpg").write_bytes(drawn.encoded(drawn.face(2, 0), "JPEG", quality=98))
    (source / "ada").rename(source / "<b>ada")
    summary = json.loads(
        sparseface("evaluate", source, "--json", "--report", tmp_path / "r.html").stdout
    )
    assert summary["mislabelled"][0] | {"confidence": 1} == {
        "name": "<b>ada/wrong.png",
        "subject": "<b>ada",
        "looks_like": "ben",
        "confidence": 1,
    }
    assert summary["duplicates"] == [{"name": "cy/resaved.jpg", "same_as": "cy/0.png"}]
    assert {summary["confused"][0]["subject"], summary["confused"][0]["taken_for"]} == {
        "<b>ada",
        "ben",
    }
    assert 0.8 < summary["accuracy"] < 1
    page = (tmp_path / "r.html").read_text()
    assert "&lt;b&gt;ada" in page
    assert "<b>ada" not in page
    assert page.count("src=") == page.count('src="data:image/') >= 8


def test_it_finds_what_was_planted_among_vectors(tmp_path):
    rng = np.random.default_rng(0)
    vectors = rng.normal(size=(20, 64)).repeat(6, 0) + rng.normal(0, 0.4, (120, 64))
    subjects = np.arange(20).repeat(6)
    subjects[0], vectors[119] = 7, vectors[118]
    np.savez(source := tmp_path / "v.npz", vectors=vectors, subjects=subjects)
    ended = sparseface("evaluate", source, "--json", "--report", tmp_path / "r.html")
    summary = json.loads(ended.stdout)
    assert (summary["features"], summary["faces"]) == ("vectors", 120)
    assert 0.95 < summary["accuracy"] < 1
    assert [(each["subject"], each["looks_like"]) for each in summary["mislabelled"]] == [
        ("7", "0")
    ]
    [copy] = summary["duplicates"]
    assert ("119" in copy["name"], "118" in copy["same_as"]) == (True, True)
    page = (tmp_path / "r.html").read_text()
    assert (page.count("<img"), copy["name"] in page) == (2, True)


@pytest.mark.slow
def test_one_subject_and_single_faces(people, tmp_path):
    shutil.copytree(people / "ada", tmp_path / "one/ada")
    assert (
        json.loads(
            sparseface(
                "evaluate", tmp_path / "one", "--json", "--report", tmp_path / "r.html"
            ).stdout
        )["false_accept"]
        is None
    )
    for extra in list((tmp_path / "one/ada").iterdir())[1:]:
        extra.unlink()
    assert "no subject has two" in sparseface("evaluate", tmp_path / "one", status=1).stderr
