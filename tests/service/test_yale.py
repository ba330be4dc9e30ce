"""The main job, on real faces."""

import csv

import numpy as np

from sparseface.evaluation.faces import split
from tests.processes import sparseface

PAPER = ["--features", "pixels", "--size", "42x48"]


def test_all_of_yale_b_is_taken_and_no_stray(yale, tmp_path, serve_app):
    assert "38 subjects, 2,414 faces" in sparseface("build", yale, tmp_path / "g", *PAPER).stdout
    server, faces = serve_app(tmp_path / "g"), sorted(yale.glob("*/*P00A*.pgm"))
    assert {face["name"] for face in server.http.get("/v1/faces?limit=9999").json()["faces"]} == {
        str(face.relative_to(yale)) for face in faces
    }
    response = server.http.post(
        "/v1/identify", files=[("images", face.read_bytes()) for face in faces]
    )
    assert len(response.json()["results"]) == 2414


def test_the_papers_method_on_half_of_it_in_one_request(yale, tmp_path, serve):
    faces = sorted(yale.glob("*/*P00A*.pgm"))
    enrolled, probes = (
        [faces[i] for i in half]
        for half in split(np.array([int(face.parent.name[5:]) for face in faces]), 0)
    )
    with (tmp_path / "half.csv").open("w", newline="") as file:
        csv.writer(file).writerows((face, face.parent.name) for face in enrolled)
    sparseface("build", tmp_path / "half.csv", tmp_path / "g", *PAPER)
    server = serve(tmp_path / "g")
    results = server.http.post(
        "/v1/identify?threshold=0",
        files=[("images", (face.parent.name, face.read_bytes())) for face in probes],
    ).json()["results"]
    assert np.mean([result["faces"][0]["subject"] == result["name"] for result in results]) >= 0.98
    assert 'sparseface_stage_seconds_count{stage="solve"} 1.0' in server.http.get("/metrics").text
