"""Nothing is lost, and what is removed is gone."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

from sparseface import (
    Gallery,
    NotFoundError,
    StorageError,
    Subject,
    UnavailableError,
)
from sparseface.gallery import parts_of
from tests import drawn
from tests.models.places import PROBES


@pytest.fixture
def gallery(place):
    with place.open() as opened:
        yield opened


def test_a_removed_subject_is_in_no_file(place):
    old, new = "Erased Person", "Renamed Person"
    with place.open() as gallery, place.open() as bystander:
        for shot in range(12):
            gallery.enroll(old, drawn.face(7, shot))
            gallery.enroll(f"other {shot}", drawn.face(20 + shot))
        gallery.update(old, name=new, metadata={"note": "a secret note"})
        gallery.tune(features="gradients")
        bystander.identify(PROBES)
        if place.database:
            place.execute("ANALYZE")  # as its autovacuum would
        ids, atoms = (
            [face.id for face in gallery.faces(new)],
            np.load(place.folder / "cache/dictionary.npy"),
        )
        cached = [row[-36:].tobytes().decode() for row in np.load(place.folder / "cache/faces.npy")]
        traces = [new.encode(), b"a secret note", *(id.encode() for id in ids)]
        traces += [gallery.face_image(id)[200:232] for id in ids] + [
            atoms[cached.index(id)].tobytes()[800:864] for id in ids
        ]
        assert all(trace in place.everything() for trace in traces)
        gallery.remove(new)
        assert not [trace for trace in [old.encode(), *traces] if trace in place.everything()]
    assert not [trace for trace in traces if trace in place.everything()]


def test_an_erasure_that_was_cut_short_is_finished_by_the_next_change(folder, monkeypatch):
    def counters():
        with closing(sqlite3.connect(folder / "gallery.db")) as database:
            return database.execute("SELECT erased_at > scrubbed_at FROM gallery").fetchone()

    def full_disk(*_):
        raise StorageError("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr("sparseface.storage.sqlite.Sqlite.scrub", full_disk)
        with Gallery.open(folder) as gallery:
            gallery.remove("ada")
    assert counters() == (1,)
    with Gallery.open(folder) as gallery, pytest.raises(NotFoundError):
        gallery.remove("ada")
    assert counters() == (0,)


def test_names_sort_and_are_searched_alike(place):
    names = ["Zoë", "zed", "_x", "100%", "a b", "ab", "Émile", "东门"]
    with place.open() as gallery:
        for name in names:
            gallery.add_subject(name)
        gallery.update("zed", metadata={"nul": "\0", "big": 2**70})
        assert [each.name for each in gallery.subjects()] == sorted(names + drawn.NAMES)
        assert gallery.subjects(after="flo", limit=1) == [
            Subject("zed", 0, {"nul": "\0", "big": 2**70})
        ]
        for text, found in {"ZOE": ["Zoë"], "%": ["100%"], "_": ["_x"], "\0": []}.items():
            assert [each.name for each in gallery.subjects(containing=text, limit=9)] == found


def test_a_merge_moves_faces_and_keeps_notes(place):
    with place.open() as gallery, place.open() as other:
        other.identify(PROBES)
        gallery.enroll("ada", drawn.face(1, 0))
        gallery.update("ada", metadata={"a": 1, "b": 1})
        gallery.update("ben", metadata={"b": 2})
        gallery.merge("ada", "ben")
        assert other.subjects(limit=1) == [Subject("ben", 10, {"a": 1, "b": 2})]
        assert other.identify(PROBES[0], threshold=0)[0].faces[0].subject == "ben"


def test_a_removal_that_cannot_erase_the_cache_fails_whole(gallery, place):
    gallery.identify(PROBES)
    (place.folder / "cache/gram.npy").unlink()
    (place.folder / "cache/gram.npy").mkdir()
    with pytest.raises(StorageError, match="could not be erased"):
        gallery.remove("ada")
    assert gallery.subjects()[0] == Subject("ada", 5)


def test_a_writer_that_waits_too_long_is_told_so(place, monkeypatch):
    module = "postgres" if place.database else "sqlite"
    monkeypatch.setattr(f"sparseface.storage.{module}.PATIENCE", 0.05)
    if place.database:
        settings = "sparseface.storage.postgres_connection.WRITER_SETTINGS"
        monkeypatch.setattr(settings, "SET LOCAL lock_timeout = '50ms'")
    with (
        place.open() as one,
        place.open() as other,
        parts_of(one).store.writing(),
        pytest.raises(UnavailableError, match="is busy"),
    ):
        other.update("ada", name="Ada")
