"""A build replaces a gallery whole, or leaves it as it was."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from sparseface import (
    ConflictError,
    Gallery,
    SourceError,
    Subject,
)
from sparseface.storage import staging, work_folders
from tests import drawn
from tests.models.places import PROBES

KILLED_BUILD = """
import signal, sys, sparseface
source, folder, database = sys.argv[1:]
die = lambda *_: signal.raise_signal(signal.SIGKILL)
sparseface.Gallery.build(source, folder, force=True, database=database or None, progress=die)
"""


def test_force_replaces_a_gallery_and_nothing_else(people, place, tmp_path):
    (place.folder / "cache/notes.txt").write_text("mine")
    with pytest.raises(ConflictError, match=r"--force .* lose its 6 subjects and 30 faces"):
        place.build(people)
    with place.open() as reader:
        reader.identify(PROBES)
        place.build(people, features="pixels", force=True).close()
        assert reader.info().features == "pixels"
        assert reader.identify(PROBES, explain=True) == place.answers()
    assert (place.folder / "cache/notes.txt").read_text() == "mine"

    (other := tmp_path / "other").mkdir()
    (other / "gallery.db").write_text("another program's")
    for path in other, other / "gallery.db", people:
        with pytest.raises(ConflictError, match=r"not a gallery|is a file|of its own"):
            Gallery.build(people, path, force=True, database=place.database)


@pytest.mark.slow
def test_a_build_that_fails_or_is_killed_leaves_the_gallery(people, place, tmp_path):
    before = place.everything()
    (tmp_path / "bad/ada").mkdir(parents=True)
    (tmp_path / "bad/ada/1.jpg").write_text("<html>")
    with pytest.raises(SourceError, match=r"ada/1\.jpg: it is HTML"):
        place.build(tmp_path / "bad", force=True)
    killed = subprocess.run(
        [sys.executable, "-c", KILLED_BUILD, people, place.folder, place.database or ""]
    )
    assert killed.returncode == -signal.SIGKILL
    assert place.everything() == before
    assert list(tmp_path.glob(".gallery.building-*"))
    place.build(people, force=True).close()
    assert not list(tmp_path.glob(".gallery.building-*"))
    assert json.loads((place.folder / "cache/manifest.json").read_text())["faces"] == 30


def test_of_two_that_create_a_gallery_at_once_the_first_keeps_it(tmp_path, just_before):
    def first():
        with Gallery.create(tmp_path / "g") as gallery:
            gallery.enroll("ada", drawn.face(0))

    just_before(staging, "_install", first)
    with pytest.raises(ConflictError, match="a gallery already"):
        Gallery.create(tmp_path / "g")
    with Gallery.open(tmp_path / "g") as gallery:
        assert gallery.subjects() == [Subject("ada", 1)]


def test_a_build_that_is_swept_before_it_takes_its_lock_goes_on(tmp_path, just_before):
    just_before(work_folders, "locked", lambda: staging.sweep(tmp_path / "g"))
    Gallery.create(tmp_path / "g").close()
    assert [each.name for each in tmp_path.iterdir()] == ["g"]


def test_a_mount_is_known_whatever_its_name(monkeypatch):
    mounts = b"1 2 8:1 / /caf\xe9 rw\n3 2 8:1 /data /my\\040faces rw\n"
    monkeypatch.setattr(Path, "read_bytes", lambda _: mounts)
    assert [staging._is_mounted(Path(each)) for each in ("/my faces", "/my")] == [True, False]
