"""The commands and routes that prevent, find and mend mistakes."""

import csv
import json
import shlex

import pytest

from tests import drawn
from tests.processes import sparseface


@pytest.fixture(params=["folder", "server"])
def place(request, folder, serve_app):
    return folder if request.param == "folder" else serve_app(folder).url


def test_a_mistake_is_refused_found_and_mended_by_the_advised_command(place, tmp_path):
    (picture := tmp_path / "selfie.png").write_bytes(drawn.png(1, 8))
    assert (
        "seems to be 'ben'"
        in sparseface("enroll", place, "ada", picture, "--check", status=1).stderr
    )
    assert "Nothing is suspect" in sparseface("suspects", place).stderr
    id = sparseface("enroll", place, "ada", picture).stdout.split()[-1]
    [found] = map(json.loads, sparseface("suspects", place, "--json").stdout.splitlines())
    assert found | {"confidence": 1} == {
        "reason": "misfiled",
        "face": id,
        "subject": "ada",
        "other": "ben",
        "confidence": 1,
    }
    what, command = sparseface("suspects", place).stdout.splitlines()
    assert "selfie.png, filed under ada, seems to be ben" in what
    assert "from ada to ben" in sparseface(*shlex.split(command)[1:]).stdout
    assert sparseface("suspects", place).stdout == ""
    rows = list(csv.DictReader(sparseface("faces", place, "ben", "--csv").stdout.splitlines()))
    assert (len(rows), rows[-1]["id"], rows[-1]["created"][:2]) == (6, id, "20")
    assert len(sparseface("faces", place).stdout.splitlines()) == 31


def test_wrong_arguments(place):
    assert "nobody" in sparseface("faces", place, "nobody", status=1).stderr
    assert "no face" in sparseface("move", place, "nothing", "ada", status=1).stderr
    sparseface("suspects", place, "--json", "--csv", status=2)


def test_the_page_enrols_no_picture_under_a_second_name(folder, serve_app):
    http = serve_app(folder).http
    reply = http.post("/page/faces?subject=Ada", content=drawn.png(0, 0))
    assert (reply.status_code, reply.json()["results"][0]["other"]) == (422, "ada")
    assert http.post("/page/faces?subject=Ada", content=drawn.png(0, 9)).json()["results"][0][
        "is_new"
    ]
    assert http.get("/page/spelling?name=BEN ").json() == {"subject": "ben"}
