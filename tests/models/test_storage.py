"""Nothing is lost, and what is removed is gone."""

import json
import shutil
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from sparseface import (
    Box,
    ConflictError,
    Gallery,
    GalleryError,
    NamedImage,
    NotFoundError,
    SourceError,
    StorageError,
    Subject,
)
from sparseface.features.recipe import CropRecipe
from sparseface.images.crops import unpack
from tests import drawn
from tests.processes import COMMAND

PROBES = [drawn.face(person, 9) for person in range(8)]


def contents(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def answers(folder):
    with Gallery.open(folder) as gallery:
        return gallery.identify(PROBES, explain=True)


def test_the_cache_holds_both_matrices_and_a_start_uses_it(folder, monkeypatch):
    atoms, gram = (np.load(folder / f"cache/{name}.npy") for name in ("dictionary", "gram"))
    np.testing.assert_allclose(atoms @ atoms.T, gram, atol=1e-5)
    assert gram.shape == (30, 30)
    monkeypatch.setattr("sparseface.snapshot.unpack", None)
    assert answers(folder)[0].faces[0].subject == "ada"


@pytest.mark.parametrize("name", ["dictionary.npy", "gram.npy", "faces.npy", "manifest.json"])
@pytest.mark.parametrize("harm", ["missing", "empty", "cut", "flipped", "foreign"])
def test_a_bad_cache_is_repaired(folder, people, tmp_path, name, harm):
    expected, sound, path = answers(folder), contents(folder / "cache"), folder / "cache" / name
    data = path.read_bytes()
    if harm == "foreign":
        Gallery.build(people, tmp_path / "other", features="gradients").close()
        shutil.copy(tmp_path / "other/cache" / name, path)
    elif harm == "missing":
        path.unlink()
    else:
        path.write_bytes(
            {
                "empty": b"",
                "cut": data[:-9],
                "flipped": data[:-9] + bytes([data[-9] ^ 1]) + data[-8:],
            }[harm]
        )
    assert answers(folder) == expected
    assert contents(folder / "cache") == sound


@pytest.mark.parametrize(
    "change",
    [
        lambda gallery: gallery.enroll("ada", drawn.face(0, 7)),
        lambda gallery: gallery.remove_face(gallery.faces()[3].id),
    ],
)
def test_a_stale_cache_catches_up(built, folder, change):
    with Gallery.open(folder) as gallery:
        change(gallery)
        expected = gallery.identify(PROBES, explain=True)
    shutil.copytree(built / "cache", folder / "cache", dirs_exist_ok=True)
    assert answers(folder) == expected


def test_a_new_face_costs_one_atom(gallery, monkeypatch):
    gallery.identify(PROBES)
    made, atoms = [], CropRecipe.atoms
    monkeypatch.setattr("sparseface.dictionary.gram_matrix", None)
    monkeypatch.setattr(
        CropRecipe,
        "atoms",
        lambda recipe, crops: made.extend(crop.shape for crop in crops) or atoms(recipe, crops),
    )
    gallery.enroll("ada", drawn.face(0, 7))
    assert made.count((80, 64)) == 1


def test_a_removed_subject_is_in_no_file(folder):
    old, new = "Erased Person", "Renamed Person"
    with Gallery.open(folder) as gallery, Gallery.open(folder) as bystander:
        for shot in range(12):
            gallery.enroll(old, drawn.face(7, shot))
            gallery.enroll(f"other {shot}", drawn.face(20 + shot))
        gallery.update(old, name=new, metadata={"note": "a secret note"})
        gallery.tune(features="gradients")
        bystander.identify(PROBES)
        ids, atoms = (
            [face.id for face in gallery.faces(new)],
            np.load(folder / "cache/dictionary.npy"),
        )
        cached = [row[-36:].tobytes().decode() for row in np.load(folder / "cache/faces.npy")]
        traces = [new.encode(), b"a secret note", *(id.encode() for id in ids)]
        traces += [gallery.face_image(id)[200:232] for id in ids] + [
            atoms[cached.index(id)].tobytes()[800:864] for id in ids
        ]
        assert all(trace in b"".join(contents(folder).values()) for trace in traces)
        gallery.remove(new)
        assert not [
            trace
            for trace in [old.encode(), *traces]
            if trace in b"".join(contents(folder).values())
        ]
    assert not [trace for trace in traces if trace in b"".join(contents(folder).values())]


@pytest.mark.parametrize("features", ["contrast", "photo", "vectors"])
def test_format_1_opens_whole(tmp_path, features, models):
    """Every later release must pass this test, with these folders, as they stand."""
    folder = shutil.copytree(Path(__file__).parent / "format-1" / features, tmp_path / "gallery")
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
            assert unpack(gallery.face_image(faces[0].id)).shape == (220, 220)
            whole = Box(0, 0, 64, 80)
            probes = [NamedImage("", drawn.face(i // 2, i % 2), whole) for i in range(4)]
        else:
            probes = [unpack(gallery.face_image(face.id)) for face in faces]
        assert [result.faces[0].subject for result in gallery.identify(probes)] == [
            face.subject for face in faces
        ]
        assert gallery.enroll("007", probes[3])[0].id == faces[3].id
        assert (gallery.info().features, gallery.info().false_accept) == (features, 0.02)


def test_what_cannot_be_opened_says_why(folder, tmp_path):
    with closing(sqlite3.connect(folder / "gallery.db", isolation_level=None)) as database:
        database.execute("UPDATE gallery SET format = 2")
    with pytest.raises(GalleryError, match=r"format 2, which is newer .* upgrade sparseface"):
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


def test_force_replaces_a_gallery_and_nothing_else(people, folder, tmp_path):
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(ConflictError, match="--force"):
        Gallery.build(people, folder)
    with Gallery.open(folder) as reader:
        reader.identify(PROBES)
        Gallery.build(people, folder, features="pixels", force=True).close()
        assert reader.info().features == "pixels"
        assert reader.identify(PROBES, explain=True) == answers(folder)
    assert (folder / "notes.txt").read_text() == "mine"

    (other := tmp_path / "other").mkdir()
    (other / "gallery.db").write_text("another program's")
    for place in other, other / "gallery.db", people:
        with pytest.raises(ConflictError, match=r"not a gallery|is a file"):
            Gallery.build(people, place, force=True)


def test_a_build_that_fails_or_is_killed_leaves_the_gallery(people, folder, tmp_path):
    before = contents(folder)
    (tmp_path / "bad/ada").mkdir(parents=True)
    (tmp_path / "bad/ada/1.jpg").write_text("<html>")
    with pytest.raises(SourceError, match=r"ada/1\.jpg: it is HTML"):
        Gallery.build(tmp_path / "bad", folder, force=True)
    with subprocess.Popen(
        [*COMMAND, "build", people, folder, "--force"], stderr=subprocess.PIPE
    ) as build:
        assert b"Reading" in build.stderr.readline()
        build.kill()
    assert contents(folder) == before
    assert list(tmp_path.glob(".gallery.building-*"))
    Gallery.build(people, folder, force=True).close()
    assert not list(tmp_path.glob(".gallery.building-*"))
    assert json.loads((folder / "cache/manifest.json").read_text())["faces"] == 30


def test_an_erasure_that_was_cut_short_is_finished_by_the_next_change(folder, monkeypatch):
    def counters():
        with closing(sqlite3.connect(folder / "gallery.db")) as database:
            return database.execute("SELECT erased_at > scrubbed_at FROM gallery").fetchone()

    def full_disk(*_):
        raise StorageError("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr("sparseface.storage.sqlite.Sqlite.rewrite", full_disk)
        with Gallery.open(folder) as gallery:
            gallery.remove("ada")
    assert counters() == (1,)
    with Gallery.open(folder) as gallery, pytest.raises(NotFoundError):
        gallery.remove("ada")
    assert counters() == (0,)


def test_anothers_change_is_seen_while_our_own_is_being_published(gallery, folder, monkeypatch):
    gallery.identify(PROBES)
    atoms, searches = CropRecipe.atoms, []

    def meanwhile(recipe, crops):
        monkeypatch.undo()
        assert pool.submit(gallery.identify, PROBES).result(60)[0].faces[0].subject == "ada"
        with Gallery.open(folder) as other:
            other.update("ada", name="Ada")
        searches.append(pool.submit(gallery.identify, PROBES))
        wait(searches, timeout=0.5)
        return atoms(recipe, crops)

    with ThreadPoolExecutor() as pool:
        monkeypatch.setattr(CropRecipe, "atoms", meanwhile)
        gallery.enroll("ben", drawn.face(1, 7))
    assert searches[0].result()[0].faces[0].subject == "Ada"


def test_a_first_face_that_was_never_tuned_is_found_by_a_search(tmp_path, monkeypatch):
    with Gallery.create(tmp_path / "g") as gallery:
        monkeypatch.setattr("sparseface.tuner.Tuner.after_change", lambda _: None)
        gallery.enroll("ada", drawn.face(0))
        assert gallery.identify(PROBES)[0].faces[0].subject == "ada"
