"""Sightings go through an export or a backup, and from one network to another."""

import json
import zipfile
from dataclasses import replace

import pytest

from sparseface import Gallery, InvalidArgumentError, SourceError
from sparseface.storage.sightings import pages
from tests.models.sightings.seen import assert_sound, ids_of, see, traces


def said(gallery):
    """All about the sightings, but for their confidence."""
    return [replace(each, confidence=None) for each in gallery.sightings()], gallery.strangers()


def fill(gallery, library, shots):
    """Give a gallery a sighting in each state, a rejection and a stranger."""
    gallery.scan(library)
    gallery.review(stranger=gallery.strangers()[0].id, subject="Ada")
    seen = gallery.identify([*shots["ada"][2:5], shots["ben"][1]], remember=True)
    _, rejected, ignored, _ = (each.faces[0].sighting for each in seen)
    gallery.review([rejected], is_not="Ada")
    gallery.review([ignored], ignore=True)
    assert (len(gallery.sightings(state="suggested")), len(gallery.strangers())) == (1, 1)


def test_an_export_builds_the_same_sightings(place, library, shots, models, tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "_PICTURES", 2)
    with place.open(models=models) as gallery:
        fill(gallery, library, shots)
        before, ids = said(gallery), ids_of(gallery.sightings())
        portraits = list(map(gallery.sighting_image, ids))
        gallery.export(archive := tmp_path / "all.zip")
    with place.build(archive, force=True, models=models) as copy:
        assert (said(copy), copy.summary.skipped) == (before, [])
        assert list(map(copy.sighting_image, ids)) == portraits
        assert copy.scan(library).embedded == 0
        copy.identify(shots["ben"][2], remember=True)
        assert [(each.id, each.sightings) for each in copy.strangers()] == [(before[1][0].id, 3)]
        assert_sound(copy)


def test_another_network_embeds_them_again(place, library, shots, models, tmp_path):
    with place.open(models=models) as gallery:
        fill(gallery, library, shots)
        before = said(gallery)
        gallery.look_up(shots["ben"][2])
        gallery.export(archive := tmp_path / "all.tar")
        assert gallery.tune(network="dlib").network == "dlib-resnet-v1"
        assert (said(gallery), len(gallery.look_up(shots["ben"][2]))) == (before, 2)
        assert_sound(gallery)
    if place.database is None:
        with Gallery.build(archive, tmp_path / "copy", network="dlib", models=models) as copy:
            assert (said(copy), len(copy.look_up(shots["ben"][2]))) == (before, 2)


def test_a_gallery_with_no_enrolled_face(real, library, shots, models, tmp_path):
    real.scan(library)
    before = said(real)
    real.export(archive := tmp_path / "all.tar.gz")
    with Gallery.build(archive, tmp_path / "copy", models=models) as copy:
        assert (said(copy), copy.info().network) == (before, "sface")
    with pytest.raises(InvalidArgumentError, match="leave out --features"):
        Gallery.build(archive, tmp_path / "crops", features="pixels", models=models)
    for choice, network in ({}, "sface"), ({"network": "dlib"}, "dlib-resnet-v1"):
        assert (real.tune(**choice).network, said(real)) == (network, before)
    assert len(real.look_up(shots["ada"][2])) == 2


def test_a_gallery_that_has_left_photos_behind_is_exported_as_it_is_now(empty, library, tmp_path):
    empty.scan(library)
    empty.enroll("Ada", library / "ada-0.jpg")
    empty.forget(ids_of(empty.sightings()))
    empty.tune(features="pixels")
    empty.export(tmp_path / "all.zip")
    with Gallery.build(tmp_path / "all.zip", tmp_path / "copy") as copy:
        assert copy.faces() == empty.faces()


DAMAGE = {
    "a table is missing": lambda page: page.pop("files"),
    "a portrait is missing": lambda page: page["portraits"].pop(),
    "a state is unknown": lambda page: page["sightings"][0].update(state=9),
    "an id comes twice": lambda page: page["sightings"][0].update(id=page["sightings"][1]["id"]),
    "a number is too large": lambda page: page["sightings"][0].update(x=10**30),
    "an embedding is short": lambda page: page["embeddings"][0].update(content="AAAAAA=="),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_export_is_refused(gallery, models, tmp_path, damage):
    see(gallery, 0, 0)
    gallery.export(tmp_path / "all.zip")
    with zipfile.ZipFile(tmp_path / "all.zip") as archive:
        archive.extractall(folder := tmp_path / "unpacked")
    DAMAGE[damage](page := json.loads((file := folder / "sightings/1.json").read_text()))
    file.write_text(json.dumps(page))
    with pytest.raises(SourceError, match=r"sightings/1\.json is damaged"):
        Gallery.build(folder, tmp_path / "copy", models=models)
    assert not (tmp_path / "copy").exists()


@pytest.mark.parametrize("format", [2, 3])
def test_a_backup_is_restored_under_a_running_gallery(place, format):
    if format == 2:
        place.as_format_2()
    restore = place.back_up()
    with place.open() as running:
        running.review(lost := see(running, 0, 0, 1, 1)[:2], subject="Ada")
        marks = traces(running, lost)
        restore()
        assert (running.sightings(), running.strangers()) == ([], [])
        assert place.value("SELECT format FROM gallery") == format
        new = see(running, 2, 2)
        assert sorted(ids_of(running.sightings(stranger=running.strangers()[0].id))) == new
        assert_sound(running)
    everything = place.everything()
    assert [each for each in marks if each in everything] == []
