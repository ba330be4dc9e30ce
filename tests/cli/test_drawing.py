"""`identify --draw`, and the header of the command's table."""

import os
import pty
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image

from tests import drawn
from tests.montage import frame, opened, portraits
from tests.processes import COMMAND, environment, sparseface


def test_each_face_gets_a_box_where_it_is(photo_gallery, lfw, models, tmp_path):
    [(name, known)], stranger = portraits(lfw, 1), opened(min(lfw.glob("strangers/*")))
    picture, _ = frame((900, 400), [(known, 20, 20, 1), (stranger, 500, 50, 1.2)])
    exif = Image.Exif()
    exif[0x0112] = 6
    picture.rotate(90, expand=True).save(tmp_path / "pair.png", exif=exif)
    arguments = [photo_gallery, tmp_path / "pair.png", "--draw", tmp_path / "new/out"]
    lines = [
        line.split("\t")
        for line in sparseface("identify", *arguments, models=models).stdout.splitlines()
    ]
    assert {subject for _, subject, *_ in lines} == {name, "(unknown)"}
    result, colours = np.asarray(opened(tmp_path / "new/out/pair.png")), set()
    for _, _, _, box in lines:
        width, height, x, y = map(int, box.replace("x", "+").split("+"))
        [colour] = {*map(tuple, result[y : y + height, x]), *map(tuple, result[y, x : x + width])}
        inside = np.s_[y + 9 : y + height - 9, x + 9 : x + width - 9]
        np.testing.assert_array_equal(result[inside], np.asarray(picture)[inside])
        colours.add(colour)
    assert len(colours) == 2


def test_drawing_replaces_nothing_but_its_own_pictures(built, people, tmp_path):
    folder = shutil.copytree(people / "ada", tmp_path / "pictures")
    (folder / "broken.png").write_bytes(b"not a picture")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    probes = [folder / "0.png", people / "ben/0.png", folder / "broken.png"]
    for _ in range(2):
        sparseface("identify", built, *probes, "--draw", folder, status=1)
        assert {path.name for path in folder.iterdir() if path not in before} == {
            "0-2.png",
            "0-3.png",
        }
    assert {path: path.read_bytes() for path in before} == before


def test_a_folder_that_cannot_be_drawn_in(built, people, tmp_path):
    (file := tmp_path / "file").write_bytes(drawn.png(0))
    assert (
        "--draw cannot make" in sparseface("identify", built, file, "--draw", file, status=1).stderr
    )
    assert (
        "--ray"
        in sparseface("identify", built, file, "--draw", "x", "--ray", "local", status=2).stderr
    )


@pytest.mark.slow
def test_the_header_is_on_a_terminal_and_out_of_a_pipe(built, people):
    arguments = ["identify", built, people / "ada/0.png"]
    piped = sparseface(*arguments)
    assert (piped.stderr, piped.stdout.count("\n")) == ("file\tsubject\tconfidence\n", 1)
    reading, writing = pty.openpty()
    with os.fdopen(reading, "rb", 0) as screen, os.fdopen(writing, "wb", 0) as terminal:
        subprocess.run([*COMMAND, *arguments], stdout=terminal, env=environment({}), check=True)
        shown = os.read(screen.fileno(), 4096).decode()
    assert shown.splitlines() == (piped.stderr + piped.stdout).splitlines()
