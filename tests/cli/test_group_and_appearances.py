"""The two commands that start from what people have, as real processes."""

import csv
import json
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from sparseface import Gallery, SparsefaceError
from sparseface.sightings.survey import GROUP_FILE as NAME
from tests.cameras import PASSWORD, Camera
from tests.films import film, scene
from tests.processes import COMMAND, environment, eventually, heed_ctrl_c, sparseface


@contextmanager
def running(*arguments, **settings):
    command, pipe = [*COMMAND, *map(str, arguments)], subprocess.PIPE
    options = {"stdout": pipe, "stderr": pipe, "text": True, "env": environment(settings)}
    with subprocess.Popen(command, preexec_fn=heed_ctrl_c, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_group_resumes_after_ctrl_c(lfw, models, tmp_path):
    arguments = "group", *sorted(lfw.glob("enrol/*"))[:12], tmp_path / "out"
    store = tmp_path / "out" / NAME
    with running(*arguments, models=models, threads=1) as process:
        assert eventually(lambda: store.exists() and store.stat().st_size > 400_000)
        process.send_signal(signal.SIGINT)
        assert "Run the same command again" in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    ended = sparseface(*arguments, models=models)
    assert "embedded before" in ended.stdout
    assert "in 12 groups" in ended.stdout


def test_files_as_csv_with_a_bad_one_among_them(photo_gallery, models, cast, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (ada, photo), _, _, (_, stranger) = cast
    film("=1.mkv", [scene((photo, 100), (stranger, 300))] * 2)
    arguments = "appearances", photo_gallery, "missing.mp4", "=1.mkv", "--csv"
    ended = sparseface(*arguments, status=1, models=models)
    rows = [
        (row["name"], row["subject"], row["start"], row["end"], int(row["x"]) // 100)
        for row in csv.DictReader(ended.stdout.splitlines())
    ]
    assert rows == [("'=1.mkv", ada, "0.0", "0.4", 0), ("'=1.mkv", "", "0.0", "0.4", 2)]
    assert "error: missing.mp4: it cannot be read" in ended.stderr


def test_two_cameras_into_a_pipe_until_ctrl_c(photo_gallery, models, cast):
    (ada, one), (ben, other), *_ = cast
    with (
        Camera("rtsp", scene((one, 100))) as door,
        Camera("http", scene((other, 100))) as yard,
        running(
            "appearances", photo_gallery, door.url, yard.url, "--json", models=models
        ) as process,
    ):
        lines = [json.loads(process.stdout.readline()) for _ in range(2)]
        process.send_signal(signal.SIGINT)
        rest = process.communicate(timeout=60)
    assert {each["name"]: each["subject"] for each in lines} == {door.name: ada, yard.name: ben}
    assert list(lines[0]) == ["name", "subject", "confidence", "start", "end", "box"]
    assert (process.returncode, rest[0]) == (130, "")
    assert PASSWORD[-4:] not in rest[1]
    assert "Traceback" not in rest[1]


def test_a_camera_that_is_down_at_the_start_is_tried_until_it_works(photo_gallery, models, cast):
    (ada, photo), *_ = cast
    with Camera("rtsp", scene((photo, 100))) as door, Camera("http", scene()) as yard:
        door.is_off = True
        with running("appearances", photo_gallery, door.url, yard.url, models=models) as process:
            said = next(line for line in process.stderr if door.name in line)
            assert "it will be tried again" in said
            door.is_off = False
            assert process.stdout.readline().startswith(f"{door.name}\t{ada}")


def test_a_camera_in_the_gallerys_place_is_not_repeated():
    ended = sparseface("appearances", f"http://admin:{PASSWORD}@127.0.0.1:9/", "family", status=2)
    assert "GALLERY comes first" in ended.stderr
    assert PASSWORD[-4:] not in ended.stderr


def test_without_the_extra_it_says_what_to_install(photo_gallery, models, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    with (
        Gallery.open(photo_gallery, models=models) as gallery,
        pytest.raises(SparsefaceError, match=r"pip install -e '\.\[video\]'"),
    ):
        gallery.appearances("v.mp4")
