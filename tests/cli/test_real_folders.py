"""Folders as they are on people's disks: every command lists them alike, and goes on past faults."""

import json
import os
import shlex
import shutil
import subprocess
import zipfile
from importlib.metadata import version
from pathlib import Path

import pytest

from sparseface import Gallery, SourceError
from sparseface_cli import main
from tests.films import film, scene
from tests.processes import COMMAND, environment

BINS = "#recycle", "@Recycle", "#snapshot", "@Recently-Snapshot"


@pytest.fixture
def run(models, tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, in a scratch folder. Gives its output and its warnings."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SPARSEFACE_MODELS", str(models))

    def run(line, status=0):
        with pytest.raises(SystemExit) as ended:
            main(shlex.split(line))
        said = capsys.readouterr()
        assert ended.value.code == status, said
        return said

    return run


@pytest.fixture
def photos(lfw, run):
    """photos/ has a folder for each of two people. Gives all of LFW's people."""
    people = sorted((lfw / "enrol").iterdir())
    for name, person in zip(["Ada", "Ben"], people, strict=False):
        Path("photos", name).mkdir(parents=True)
        for place, photo in enumerate(sorted(person.iterdir())[:4]):
            shutil.copyfile(photo, f"photos/{name}/{place}.jpg")
    return people


def counts(folder):
    with Gallery.open(folder) as gallery:
        return {each.name: each.faces for each in gallery.subjects()}


def advice(text, start):
    return next(line.partition("sparseface ")[2] for line in text.splitlines() if start in line)


def test_what_cannot_be_read_is_named_and_the_rest_goes_on(photos, models):
    # Root reads everything, unless it gives up the rights to.
    prefix = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] * (os.geteuid() == 0)
    if prefix and not shutil.which("setpriv"):
        pytest.skip("needs setpriv, or a user other than root")
    Path("photos/private").mkdir(0)
    Path("photos/Ada/loop").symlink_to("loop")
    Path("photos/Ben/inside").symlink_to("../private/more")
    Path("photos/Ben/up").symlink_to("..")
    for line, status, done in [
        ("build photos family", 0, "2 subjects, 8 faces, 3 files skipped"),
        ("group photos photos/Ben/inside out", 0, "in 8 photos, 4 files skipped"),
        ("identify family photos", 1, "photos/Ben/3.jpg\tBen"),
    ]:
        command, settings = prefix + COMMAND + line.split(), environment({"models": models})
        ended = subprocess.run(command, capture_output=True, text=True, env=settings)
        assert (ended.returncode, done in ended.stdout) == (status, True), ended
        assert "private: the folder cannot be read: Permission denied" in ended.stderr
        assert "Ben/inside: the link cannot be read: Permission denied" in ended.stderr
        assert "Ada/loop: the link cannot be read: Too many levels" in ended.stderr
    Path("photos/private").rmdir()


@pytest.mark.parametrize("source", ["photos", "no-extension"])
def test_every_command_passes_over_bins_and_raw_twins(photos, run, source):
    for name in BINS:
        shutil.copytree(photos[2], f"photos/{name}", copy_function=shutil.copyfile)
        Path("photos", name).chmod(0o755)
    Path("photos/Ada/0.CR2").write_bytes(b"never read")
    with zipfile.ZipFile("no-extension", "w") as archive:
        for path in Path("photos").rglob("*"):
            archive.write(path)
    assert "0.CR2: it is a RAW file whose JPEG" in run(f"build {source} family").err
    assert counts("family") == {"Ada": 4, "Ben": 4}
    assert "in 8 photos, 1 file skipped" in run(f"group {source} out").out
    assert len(run(f"identify family {source} --json").out.splitlines()) == 8


def test_the_advice_after_group_and_build_keeps_the_gallery(photos, run, lfw):
    run("build photos family")
    run("rename family Ben AC/DC")
    refusal = run("build photos family", 1).err
    assert "lose its 2 subjects and 8 faces" in refusal
    assert advice(refusal, "To add") == "enroll family --source photos"
    said = run(f"group {lfw}/probe/{photos[1].name} sorted --gallery family").out
    assert "build" not in said
    run(advice(said, " and:"))
    run(advice(said, "then:"))
    assert counts("family") == {"AC/DC": 9, "Ada": 4}


def test_folders_of_years_are_not_taken_for_people_without_a_word(photos, run):
    assert "warning" not in run("build photos family").err
    for place, year in enumerate([2018, 2019, 2020]):
        Path(f"years/{year}").mkdir(parents=True)
        for person in photos[:4]:
            shutil.copyfile(sorted(person.iterdir())[place], f"years/{year}/{person.name}.jpg")
    warning = run("build years by-year").err
    assert "2018, 2019, 2020 show many people" in warning
    assert "in 4 groups" in run(advice(warning, "To sort")).out


def test_a_folder_of_videos(photo_gallery, models, cast, run):
    (ada, one), (ben, other), *_ = cast
    Path("clips/2019").mkdir(parents=True)
    assert "there is no video in it" in run(f"appearances {photo_gallery} clips", 1).err
    film("clips/2019/a.MKV", [scene((one, 100))] * 2)
    film("clips/c.mp4", [scene((other, 100))] * 2)
    for name in "b.mov", "notes.txt":
        Path("clips", name).write_text("no video")
    said = run(f"appearances {photo_gallery} clips --json", 1)
    found = [(each["name"], each["subject"]) for each in map(json.loads, said.out.splitlines())]
    assert found == [("clips/2019/a.MKV", ada), ("clips/c.mp4", ben)]
    assert ("clips/b.mov" in said.err, "notes" in said.err) == (True, False)
    with Gallery.open(photo_gallery, models=models) as gallery:
        appearances = gallery.appearances("clips")
        assert [next(appearances).subject for _ in found] == [ada, ben]
        with pytest.raises(SourceError, match=r"b\.mov"):
            next(appearances)


def test_version(run):
    assert run("--version").out == f"sparseface {version('sparseface')}\n"
