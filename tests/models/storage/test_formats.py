"""What a release has stored or exported opens whole."""

import shutil
import sqlite3
from contextlib import closing
from functools import partial

import numpy as np
import pytest

from sparseface import (
    Box,
    Gallery,
    GalleryError,
    NamedImage,
    Subject,
)
from sparseface.pictures.png import from_png
from tests import drawn, model_copies
from tests.models.places import FORMAT_1, FORMAT_2, FORMAT_3, PROBES
from tests.models.sightings.seen import assert_sound, see
from tests.processes import sparseface


@pytest.fixture
def gallery(place):
    with place.open() as opened:
        yield opened


@pytest.mark.parametrize("features", ["contrast", "photo", "vectors"])
@pytest.mark.parametrize("format", [FORMAT_1, FORMAT_2, FORMAT_3], ids=lambda path: path.name)
def test_each_format_opens_whole(tmp_path, format, features, models):
    """Every later release must pass this test, with these folders, as they stand."""
    folder = shutil.copytree(format / features, tmp_path / "gallery")
    with Gallery.open(folder, models=models) as gallery:
        assert gallery.subjects() == [
            Subject("007", 2),
            Subject("Zoë / 东门", 2, {"team": ["blue", 7]}),
            Subject("no face", 0),
        ]
        faces, stem = gallery.faces(), "vector" if features == "vectors" else "image"
        assert [(face.subject, face.name) for face in faces] == [
            (subject, f"{stem}-{i}") for subject in ("Zoë / 东门", "007") for i in range(2)
        ]
        if features == "vectors":
            probes = list(np.eye(8)[[0, 0, 1, 1]] + 0.1 * np.eye(8)[[4, 5, 5, 6]])
        elif features == "photo":
            network, side = ("dlib-resnet-v1", 220) if format == FORMAT_1 else ("sface", 166)
            assert gallery.info().network == network
            assert from_png(gallery.face_image(faces[0].id)).shape == (side, side)
            whole = Box(0, 0, 64, 80)
            probes = [NamedImage("", drawn.face(i // 2, i % 2), whole) for i in range(4)]
        else:
            probes = [from_png(gallery.face_image(face.id)) for face in faces]
        assert [result.faces[0].subject for result in gallery.identify(probes)] == [
            face.subject for face in faces
        ]
        if features != "photo":  # The last bit of an alignment is the libraries' to change.
            assert gallery.enroll("007", probes[3])[0].id == faces[3].id
        assert (gallery.info().features, gallery.info().false_accept) == (features, 0.02)


def test_the_sightings_of_format_3_open_whole(tmp_path, models):
    """Every later release must pass this test too."""
    folder = shutil.copytree(FORMAT_3 / "photo", tmp_path / "gallery")
    with Gallery.open(folder, models=models) as gallery:
        [stranger], seen = gallery.strangers(), {each.name: each for each in gallery.sightings()}
        assert {name: (s.state, s.subject, s.stranger) for name, s in seen.items()} == {
            "suggested": ("suggested", "Zoë / 东门", None),
            "rejected": ("unknown", None, None),
            "/photos/confirmed.jpg": ("confirmed", "007", None),
            "/photos/ignored.jpg": ("ignored", None, None),
            "/photos/stranger.jpg": ("unknown", None, stranger.id),
            "/photos/stranger.mp4": ("unknown", None, stranger.id),
        }
        video = seen["/photos/stranger.mp4"]
        assert (video.time, video.start, video.end) == ("2019-07-04T12:30:00+02:00", 1, 2.5)
        assert all(gallery.sighting_image(s.id).startswith(b"\xff\xd8") for s in seen.values())
        assert gallery.review([seen["rejected"].id], is_not="no face").sightings == []
        assert sorted(gallery.forget(source="/photos/ignored.jpg") for _ in range(2)) == [0, 1]
        see(gallery, 3)
        assert [(each.id, each.sightings) for each in gallery.strangers()] == [(stranger.id, 3)]
        assert_sound(gallery)


def test_what_cannot_be_opened_says_why(folder, tmp_path):
    with closing(sqlite3.connect(folder / "gallery.db", isolation_level=None)) as database:
        database.execute("UPDATE gallery SET format = 99")
    with pytest.raises(GalleryError, match=r"format 99, which is newer .* upgrade sparseface"):
        Gallery.open(folder)
    (folder / "gallery.db").write_bytes(b"not a database" * 100)
    with pytest.raises(GalleryError, match=r"gallery\.db is damaged"):
        Gallery.open(folder)
    with pytest.raises(GalleryError, match="there is no gallery in"):
        Gallery.open(tmp_path / "absent")
    assert not (tmp_path / "absent").exists()


@pytest.mark.parametrize("name", ["all.zip", "all.tar", "all.tar.gz"])
def test_an_export_builds_the_same_gallery(gallery, tmp_path, name):
    gallery.update("ada", name="../Ada: é?", metadata={"born": 1815})
    for face in gallery.faces("ben"):
        gallery.remove_face(face.id)
    gallery.export(tmp_path / name)
    with Gallery.build(tmp_path / name, tmp_path / "copy") as copy:
        assert (copy.subjects(), copy.faces()) == (gallery.subjects(), gallery.faces())
        assert all(copy.face_image(face.id) == gallery.face_image(face.id) for face in copy.faces())


def test_an_export_keeps_the_settings_that_a_build_does_not_give(people, tmp_path):
    settings = {"features": "pixels", "size": (16, 20), "false_accept": 0.1}
    with Gallery.build(people, tmp_path / "first", **settings) as gallery:
        gallery.export(archive := tmp_path / "all.zip")
        info, answers = gallery.info(), gallery.identify(PROBES)
    sparseface("build", archive, tmp_path / "same")
    with Gallery.open(tmp_path / "same") as same:
        assert (same.info(), same.identify(PROBES)) == (info, answers)
    sparseface("build", archive, tmp_path / "stricter", "--false-accept", 0.01)
    with Gallery.open(tmp_path / "stricter") as stricter:
        assert (stricter.info().size, stricter.info().false_accept) == (info.size, 0.01)
    with Gallery.build(archive, tmp_path / "other", features="auto") as other:
        assert (other.info().features != "pixels", other.info().false_accept) == (True, 0.1)


def test_an_export_keeps_the_network(tmp_path, models):
    with Gallery.open(shutil.copytree(FORMAT_1 / "photo", tmp_path / "old"), models=models) as old:
        old.export(archive := tmp_path / "all.tar")
    own = model_copies.find(model_copies.ARCFACE)
    for chosen, network in (None, "dlib-resnet-v1"), (own, own.name), (None, own.name):
        with Gallery.build(
            archive, tmp_path / "new", network=chosen, force=True, models=models
        ) as new:
            assert (new.info().network, new.info().false_accept) == (network, 0.02)
            new.export(archive)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("UPDATE gallery SET format = 99, revision = revision + 1", "format 99, which is newer"),
        ("DELETE FROM gallery", "damaged"),  # as in the middle of a restore
    ],
)
def test_a_gallery_that_becomes_unusable_while_it_is_open(gallery, place, statement, cause):
    gallery.identify(PROBES)
    place.execute(statement)
    for work in place.open, gallery.info, partial(gallery.identify, PROBES):
        with pytest.raises(GalleryError, match=cause):
            work()
    with pytest.raises(GalleryError, match=cause):
        gallery.remove("ada")
