import csv
import io
import json
import os
import pty
import shlex
import shutil
import socket
import subprocess
import sys

import pytest

from tests import drawn
from tests.conftest import ROOT
from tests.processes import COMMAND, sparseface


@pytest.mark.slow
def test_the_build_script_lists_what_it_skips(people, tmp_path):
    source = shutil.copytree(people, tmp_path / "people")
    (source / "ada/broken.jpg").write_bytes(b"")
    (source / "ada/notes.txt").write_text("hello")
    shutil.copy(source / "ben/0.png", source / "ben/again.png")
    ended = subprocess.run(
        [sys.executable, ROOT / "scripts/build_index.py", source, tmp_path / "g"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "6 subjects, 30 faces, 3 files skipped" in ended.stdout
    for reason in (
        "ada/broken.jpg: the file is empty",
        "ada/notes.txt: it is not a picture",
        "ben/again.png: its subject has the same",
    ):
        assert reason in ended.stderr


def test_a_folder_and_a_url_answer_alike(server, people, tmp_path):
    paths = [
        people / "ben",
        shutil.make_archive(tmp_path / "cy", "zip", people / "cy"),
        tmp_path / "gone.png",
    ]
    local, remote = (
        sparseface("identify", place, *paths, "--json", status=1).stdout
        for place in (server.gallery, server.url)
    )
    assert local == remote
    results = [json.loads(line) for line in local.splitlines()]
    assert [each["faces"][0]["subject"] for each in results[:-1]] == ["ben"] * 5 + ["cy"] * 5
    assert (results[0]["name"], results[-1]["error"]["code"]) == (
        f"{people}/ben/0.png",
        "unreadable_image",
    )
    assert (
        json.loads(sparseface("info", server.url, "--json").stdout)
        == server.http.get("/v1/gallery").json()
    )


def test_keeping_a_gallery(folder, people, tmp_path):
    name, face = "=1+1 [red]\x1b[2J", tmp_path / "gus.png"
    face.write_bytes(drawn.png(6))
    id = sparseface("enroll", folder, "gus", face).stdout.split()[-1]
    sparseface("rename", folder, "gus", name)
    sparseface("metadata", folder, name, '{"team": 7}')
    assert json.loads(sparseface("subjects", folder, "--json").stdout.splitlines()[0]) == {
        "name": name,
        "faces": 1,
        "metadata": {"team": 7},
    }
    assert sparseface("identify", folder, face).stdout.split("\t")[1] == "=1+1 [red]\\x1b[2J"
    [found] = json.loads(sparseface("identify", folder, face, "--json").stdout)["faces"]
    assert (found["subject"], 0.5 < found["confidence"] <= 1) == (name, True)
    assert list(csv.reader(io.StringIO(sparseface("identify", folder, face, "--csv").stdout))) == [
        ["name", "subject", "confidence", "x", "y", "width", "height", "error"],
        [str(face), f"'{name}", str(found["confidence"]), "", "", "", "", ""],
    ]
    assert "\tno match\t" in sparseface("verify", folder, "ada", face).stdout
    sparseface("export", folder, tmp_path / "all.zip")
    sparseface("remove", folder, "--face", id)
    sparseface("remove", folder, name)
    sparseface("enroll", folder, "--source", tmp_path / "all.zip")
    assert '"metadata": {"team": 7}' in sparseface("subjects", folder, "--json").stdout
    assert "Features: gradients" in sparseface("tune", folder, "--features", "gradients").stdout
    assert "7 subjects, 31 faces" in sparseface("info", folder).stdout


@pytest.mark.parametrize(
    ("line", "status", "advice"),
    [
        ("build {tmp}/none {tmp}/g", 1, "none cannot be read"),
        ("build {gallery} {people}", 1, "the source comes first"),
        ("build {people} {tmp}/g --size big", 2, "such as 42x48"),
        ("build {people}/ada/0.png {tmp}/g", 1, "is not a source"),
        ("build {people} /proc/g", 1, "could not be written"),
        ("identify {people} x.png", 1, "there is no gallery in"),
        ("identify localhost:8000 x.png", 2, "write http://localhost:8000"),
        ("identify {gallery} x.png --threshold 50", 2, "--threshold"),
        ("identify {gallery} {tmp}", 1, "holds no picture"),
        ("info {url}/v1", 1, "there is no route"),
        ("export {url} all.zip", 2, "needs the gallery's folder"),
        ("rename {url} ada ben", 1, "'ben' already"),
        ("metadata {gallery} ada []", 2, "must be a JSON object"),
        ("info {tmp}/" + "x" * 300, 1, "cannot be read"),
        ("remove {gallery}", 2, "either SUBJECT or --face"),
        ("export {gallery} {tmp}/all.rar", 2, "must end in .zip"),
        ("serve {tmp}/none", 1, "there is no gallery in"),
    ],
)
def test_a_mistake_gets_advice(server, people, tmp_path, line, status, advice):
    words = line.format(tmp=tmp_path, gallery=server.gallery, people=people, url=server.url).split()
    ended = sparseface(*words, status=status)
    assert advice in ended.stderr
    assert not ended.stdout


def test_a_port_that_is_taken_gets_advice(server, spawn):
    ended = spawn("serve", server.gallery, "--port", server.port, status=1)
    assert "choose another --port" in ended.stderr
    assert not ended.stdout


def test_a_bad_path_fails_alone(built, people, tmp_path):
    (tmp_path / "cut.zip").write_bytes(b"PK\x03\x04")
    ended = sparseface(
        "identify", built, people / "ada/0.png", tmp_path, tmp_path / "cut.zip", "x" * 300, status=1
    )
    assert (ended.stdout.split("\t")[1], ended.stderr.count("error: ")) == ("ada", 3)


def test_a_wrong_variable_is_named(built):
    assert "SPARSEFACE_THREADS" in sparseface("serve", built, threads="many", status=2).stderr


@pytest.mark.slow
def test_help_does_not_wait_for_numba():
    ended = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "identify" in ended.stdout
    assert "numba" not in ended.stderr


def test_the_demo_exits_outside_a_terminal(spawn):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "choose another --port" in sparseface("demo", "--port", port, status=1).stderr
    said = spawn("demo", "--port", port, api_key="not the demo's").stdout
    assert float(said.split("Accuracy: ")[1].partition("%")[0]) >= 95
    assert f"127.0.0.1:{port}/v1/identify" in said


@pytest.mark.slow
def test_in_a_terminal_the_demos_curl_line_works():
    if not shutil.which("curl"):
        pytest.skip("needs curl")
    ours, theirs = pty.openpty()
    with (
        subprocess.Popen([*COMMAND, "demo"], stdout=theirs, stderr=subprocess.DEVNULL) as demo,
        os.fdopen(ours) as screen,
    ):
        os.close(theirs)
        try:
            curl = shlex.split(next(line for line in screen if "curl" in line))
            next(line for line in screen if "Serving" in line)
            [result] = json.loads(subprocess.run(curl, capture_output=True, check=True).stdout)[
                "results"
            ]
        finally:
            demo.terminate()
    assert f"/{result['faces'][0]['subject']}/" in curl[2]
    assert demo.returncode == 0


def test_detect_embed_and_compare_by_folder_and_by_url(photo_gallery, lfw, models, serve_app):
    ada, ben = sorted((lfw / "enrol").iterdir())[:2]
    known, same, other = *sorted(ada.iterdir())[:2], min(ben.iterdir())
    server = serve_app(photo_gallery, models=models, read_key="may-only-read")
    for command, fields in [
        (["detect"], ["box", "score", "landmarks", "quality"]),
        (["embed"], ["box", "vector"]),
        (["compare", known], ["box", "match", "confidence", "score", "quality"]),
    ]:
        local, remote = (
            sparseface(
                *[command[0], place, *command[1:], same, "gone.jpg", "--json"],
                status=1,
                models=models,
                read_key="may-only-read",
            ).stdout
            for place in (photo_gallery, server.url)
        )
        assert local == remote
        assert list(json.loads(local.splitlines()[0])["faces"][0]) == fields
    lines = sparseface("compare", photo_gallery, known, same, other, models=models).stdout
    verdicts = {line.split("\t")[0]: line.split("\t")[1] for line in reversed(lines.splitlines())}
    assert verdicts == {str(same): "match", str(other): "no match"}
    failed = sparseface("compare", photo_gallery, "gone.jpg", same, status=1, models=models)
    assert "the reference gone.jpg: the file cannot be read" in failed.stderr


def test_csv_has_the_box_of_a_face_and_the_error_of_a_file(photo_gallery, lfw, models, spawn):
    photo = min((lfw / "enrol").glob("*/*"))
    [face] = json.loads(
        sparseface("identify", photo_gallery, photo, "--json", models=models).stdout
    )["faces"]
    ended = spawn("identify", photo_gallery, photo, "gone.jpg", "--csv", status=1, models=models)
    found, failed = csv.DictReader(io.StringIO(ended.stdout))
    figures = {key: str(value) for key, value in face["box"].items()}
    figures["confidence"] = str(face["confidence"])
    assert found == {"name": str(photo), "subject": photo.parent.name, "error": ""} | figures
    assert "cannot be read" in failed.pop("error")
    assert list(failed.values()) == ["gone.jpg", *[""] * 6]


def test_evaluate_takes_a_gallery_and_leaves_it_as_it_is(folder, tmp_path):
    (tmp_path / "wrong.png").write_bytes(drawn.png(1, 8))
    sparseface("enroll", folder, "ada", tmp_path / "wrong.png")
    before = sparseface("info", folder, "--json").stdout
    ended = sparseface("evaluate", folder, "--splits", 2, "--report", tmp_path / "report.html")
    assert ended.stdout.startswith("31 faces of 6 subjects, 2 splits; features: contrast")
    [suspect] = (
        ended.stdout.split("Look mislabelled:\n")[1].split("Duplicates: none")[0].splitlines()
    )
    assert suspect.endswith("wrong.png looks like ben")
    assert "data:image/" in (tmp_path / "report.html").read_text("utf-8")
    assert sparseface("info", folder, "--json").stdout == before


def test_merge_and_a_search_of_names(folder):
    assert sparseface("merge", folder, "ada", "ben").stdout == "ben now has 10 faces.\n"
    assert sparseface("subjects", folder, "--containing", "B").stdout == "ben\t10\n"
    assert "no subject 'ada'" in sparseface("merge", folder, "ada", "ben", status=1).stderr
