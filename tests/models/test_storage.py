"""Nothing is lost, and what is removed is gone."""

import json
import shutil
import signal
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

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
    UnavailableError,
)
from sparseface.extended import ExtendedGallery
from sparseface.features.recipe import CropRecipe
from sparseface.images.crops import unpack
from sparseface.storage import staging
from sparseface.storage.schema import tables
from sparseface.storage.sqlite import Sqlite
from sparseface.storage.store import Store
from tests import drawn

PROBES = [drawn.face(person, 9) for person in range(8)]
KILLED_BUILD = """
import signal, sys, sparseface
source, folder, database = sys.argv[1:]
die = lambda *_: signal.raise_signal(signal.SIGKILL)
sparseface.Gallery.build(source, folder, force=True, database=database or None, progress=die)
"""


def contents(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


class Place:
    """A gallery of the drawn people, in either database."""

    def __init__(self, folder, database=None):
        self.folder, self.database = folder, database
        self.open = partial(Gallery.open, folder, database=database)
        self.build = partial(Gallery.build, path=folder, database=database)

    def answers(self):
        with self.open() as gallery:
            return gallery.identify(PROBES, explain=True)

    def rows(self):
        """All that PostgreSQL holds. SQLite's is among the folder's files."""
        if self.database is None:
            return b""
        import psycopg

        with psycopg.connect(self.database) as connection:
            queries = [f"SELECT * FROM sparseface_gallery.{table}" for table in tables.tables]
            queries.append("SELECT * FROM pg_stats WHERE schemaname = 'sparseface_gallery'")
            cells = [cell for query in queries for row in connection.execute(query) for cell in row]
        return b"".join(cell if isinstance(cell, bytes) else str(cell).encode() for cell in cells)

    def execute(self, statement):
        """Behind sparseface's back."""
        if self.database is None:
            connection = sqlite3.connect(self.folder / "gallery.db", isolation_level=None)
        else:
            import psycopg

            options = "-c search_path=sparseface_gallery"
            connection = psycopg.connect(self.database, autocommit=True, options=options)
        with closing(connection):
            connection.execute(statement)

    def everything(self):
        return self.rows() + b"".join(contents(self.folder).values())


@pytest.fixture(params=["sqlite", "postgresql"])
def place(request, people, tmp_path):
    if request.param == "sqlite":
        return Place(request.getfixturevalue("folder"))
    shared = Place(tmp_path / "gallery", request.getfixturevalue("database"))
    shared.build(people).close()
    return shared


@pytest.fixture
def gallery(place):
    with place.open() as opened:
        yield opened


@pytest.fixture
def just_before(monkeypatch):
    """Does something once, as another process might, when a function is next called."""

    def arrange(owner, name, action):
        original = getattr(owner, name)

        def interrupted(*arguments, **options):
            monkeypatch.setattr(owner, name, original)
            action()
            return original(*arguments, **options)

        monkeypatch.setattr(owner, name, interrupted)

    return arrange


def test_the_cache_holds_both_matrices_and_a_start_uses_it(place, monkeypatch):
    atoms, gram = (np.load(place.folder / f"cache/{name}.npy") for name in ("dictionary", "gram"))
    np.testing.assert_allclose(atoms @ atoms.T, gram, atol=1e-5)
    assert gram.shape == (30, 30)
    monkeypatch.setattr("sparseface.snapshot.unpack", None)
    assert place.answers()[0].faces[0].subject == "ada"


@pytest.mark.parametrize("name", ["dictionary.npy", "gram.npy", "faces.npy", "manifest.json"])
@pytest.mark.parametrize("harm", ["missing", "empty", "cut", "flipped", "foreign"])
def test_a_bad_cache_is_repaired(place, people, tmp_path, name, harm):
    expected, sound, path = (
        place.answers(),
        contents(place.folder / "cache"),
        place.folder / "cache" / name,
    )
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
    assert place.answers() == expected
    assert contents(place.folder / "cache") == sound


@pytest.mark.parametrize(
    "change",
    [
        lambda gallery: gallery.enroll("ada", drawn.face(0, 7)),
        lambda gallery: gallery.remove_face(gallery.faces()[3].id),
    ],
)
def test_a_stale_cache_catches_up(place, tmp_path, change):
    shutil.copytree(place.folder / "cache", tmp_path / "old")
    with place.open() as gallery:
        change(gallery)
        expected = gallery.identify(PROBES, explain=True)
    shutil.copytree(tmp_path / "old", place.folder / "cache", dirs_exist_ok=True)
    assert place.answers() == expected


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
        if features != "photo":  # The last bit of an alignment is the libraries' to change.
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


def test_force_replaces_a_gallery_and_nothing_else(people, place, tmp_path):
    (place.folder / "cache/notes.txt").write_text("mine")
    with pytest.raises(ConflictError, match="--force"):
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


def test_anothers_change_is_seen_while_our_own_is_being_published(gallery, place, monkeypatch):
    gallery.identify(PROBES)
    atoms, searches = CropRecipe.atoms, []

    def meanwhile(recipe, crops):
        monkeypatch.undo()
        assert pool.submit(gallery.identify, PROBES).result(60)[0].faces[0].subject == "ada"
        with place.open() as other:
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


def test_names_sort_and_are_searched_alike(place):
    names = ["Zoë", "zed", "_x", "100%", "a b", "ab", "Émile", "东门"]
    with ExtendedGallery(place.folder, database=place.database) as gallery:
        for name in names:
            gallery.add_subject(name)
        gallery.update("zed", metadata={"nul": "\0", "big": 2**70})
        assert [each.name for each in gallery.subjects()] == sorted(names + drawn.NAMES)
        assert gallery.subjects(after="flo", limit=1) == [
            Subject("zed", 0, {"nul": "\0", "big": 2**70})
        ]
        for text, found in {"ZOE": ["Zoë"], "%": ["100%"], "_": ["_x"], "\0": []}.items():
            assert [name for name, *_ in gallery.search_subjects(text, None, 9)] == found


def test_a_merge_moves_faces_and_keeps_notes(place):
    with ExtendedGallery(place.folder, database=place.database) as gallery, place.open() as other:
        other.identify(PROBES)
        gallery.enroll("ada", drawn.face(1, 0))
        gallery.update("ada", metadata={"a": 1, "b": 1})
        gallery.update("ben", metadata={"b": 2})
        gallery.rename_or_merge("ada", "ben")
        assert other.subjects(limit=1) == [Subject("ben", 10, {"a": 1, "b": 2})]
        assert other.identify(PROBES[0], threshold=0)[0].faces[0].subject == "ben"


def test_a_cache_from_before_a_backup_was_put_back_is_not_trusted(folder, tmp_path):
    shutil.copy(folder / "gallery.db", tmp_path / "backup.db")
    for person in 6, 7:
        shutil.copy(tmp_path / "backup.db", folder / "gallery.db")
        shutil.copytree(folder / "cache", tmp_path / f"before-{person}")
        with Gallery.open(folder) as gallery:
            gallery.enroll(f"p{person}", [drawn.face(person, shot) for shot in range(3)])
    shutil.copytree(tmp_path / "before-7", folder / "cache", dirs_exist_ok=True)
    assert [each.faces[0].subject for each in Place(folder).answers()[6:]] == [None, "p7"]


@settings(max_examples=12)
@given(
    st.lists(
        st.tuples(st.sampled_from("eeemmfsanc"), st.integers(0, 3), st.integers(0, 3)), max_size=14
    )
)
def test_catching_up_ends_where_a_fresh_start_does(place, tmp_path, changes):
    """A reader looks now and then, and so does one that starts from an old cache."""
    np.savez(tmp_path / "v.npz", vectors=np.eye(9) + 0.1, subjects=np.arange(9) % 4)
    place.build(tmp_path / "v.npz", force=True).close()
    shutil.copytree(place.folder / "cache", tmp_path / "old", dirs_exist_ok=True)

    def state(gallery):
        now = gallery._tuner.snapshot()
        assert now.dictionary.owners.tolist() == now.faces["subject"].tolist()
        return now.faces.tolist(), now.dictionary.atoms.tolist(), now.names

    with ExtendedGallery(place.folder, database=place.database) as writer, place.open() as reader:
        state(reader)
        for step, (kind, one, other) in enumerate(changes):
            with suppress(NotFoundError, ConflictError, IndexError):
                {
                    "e": lambda a, b, step: writer.enroll(a, np.eye(9)[step % 9] + 0.1),
                    "m": lambda a, b, _: writer.rename_or_merge(a, b),
                    "f": lambda a, b, _: writer.remove_face(writer.faces(a)[-1].id),
                    "s": lambda a, b, _: writer.remove(a),
                    "a": lambda a, b, _: writer.remove_faces(a),
                    "n": lambda a, b, _: writer.add_subject(a),
                    "c": lambda a, b, _: state(reader),
                }[kind](str(one), str(other), step)
        info, caught_up = writer.info(), state(reader)
        assert (info.subjects, info.faces) == (len(writer.subjects()), len(writer.faces()))
    for cache in tmp_path / "old", None:
        shutil.rmtree(place.folder / "cache")
        shutil.copytree(cache, place.folder / "cache") if cache else None
        with place.open() as fresh:
            assert state(fresh) == caught_up


def test_a_removal_that_cannot_erase_the_cache_fails_whole(gallery, place):
    gallery.identify(PROBES)
    (place.folder / "cache/gram.npy").unlink()
    (place.folder / "cache/gram.npy").mkdir()
    with pytest.raises(StorageError, match="could not be erased"):
        gallery.remove("ada")
    assert gallery.subjects()[0] == Subject("ada", 5)


def test_a_face_that_is_removed_while_another_catches_up(gallery, place, just_before):
    expected = gallery.identify(PROBES)
    with place.open() as other:
        [face] = other.enroll("new", drawn.face(7))
        just_before(Store, "crops", lambda: other.remove_face(face.id))
        assert list(gallery.identify(PROBES)) == list(expected)


@pytest.mark.parametrize("work", ["identify", "export", "tune"])
def test_two_galleries_are_never_mixed(place, tmp_path, just_before, work):
    """One replaces the other, with the same keys, between two transactions of a long read."""

    def rebuild(subjects):
        np.savez(tmp_path / "v.npz", vectors=np.eye(len(subjects)), subjects=list(subjects))
        place.build(tmp_path / "v.npz", force=True).close()

    if work != "tune":
        rebuild("ab")
        shutil.rmtree(place.folder / "cache")
    just_before(Store, "crops" if work == "tune" else "vectors", lambda: rebuild("xyz"))
    with place.open() as gallery:
        if work != "identify":
            with pytest.raises(ConflictError, match="was replaced"):
                gallery.export(tmp_path / "all.zip") if work == "export" else gallery.tune()
        assert [each.faces[0].subject for each in gallery.identify(np.eye(3), 0)] == list("xyz")


@pytest.mark.parametrize("features", ["photo", "pixels"])
def test_a_conversion_leaves_a_new_gallery_alone(tmp_path, models, just_before, features):
    old = "contrast" if features == "photo" else "photo"
    place = Place(shutil.copytree(Path(__file__).parent / "format-1" / old, tmp_path / "gallery"))
    np.savez(tmp_path / "v.npz", vectors=np.eye(3), subjects=list("xyz"))
    with place.open(models=models) as gallery:
        gallery._tuner.snapshot()
        just_before(Store, "writing", lambda: place.build(tmp_path / "v.npz", force=True).close())
        with pytest.raises(ConflictError, match="was replaced"):
            gallery.tune(features=features)
        assert gallery.identify(np.eye(3), 0)[2].faces[0].subject == "z"


def test_a_write_that_waited_for_a_build_goes_to_the_new_file(folder, people, just_before):
    def rebuild():
        Gallery.build(people, folder, features="pixels", force=True).close()

    with Gallery.open(folder) as gallery:
        engine = gallery._store._database._engine
        just_before(Sqlite, "writing", lambda: just_before(engine, "begin", rebuild))
        gallery.update("ada", name="Ada")
        assert (gallery.info().features, gallery.subjects()[0].name) == ("pixels", "Ada")


def test_of_two_that_create_a_gallery_at_once_the_first_keeps_it(tmp_path, just_before):
    def first():
        with Gallery.create(tmp_path / "g") as gallery:
            gallery.enroll("ada", drawn.face(0))

    just_before(staging, "_install", first)
    with pytest.raises(ConflictError, match="a gallery already"):
        Gallery.create(tmp_path / "g")
    with Gallery.open(tmp_path / "g") as gallery:
        assert gallery.subjects() == [Subject("ada", 1)]


def test_a_build_that_is_about_to_take_its_lock_is_not_swept(tmp_path):
    (starting := tmp_path / ".g.building-x").mkdir()
    (starting / "lock").touch()
    staging.sweep(tmp_path / "g")
    assert starting.exists()


def test_a_mount_is_known_whatever_its_name(monkeypatch):
    mounts = b"1 2 8:1 / /caf\xe9 rw\n3 2 8:1 /data /my\\040faces rw\n"
    monkeypatch.setattr(Path, "read_bytes", lambda _: mounts)
    assert [staging._is_mounted(Path(each)) for each in ("/my faces", "/my")] == [True, False]


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("UPDATE gallery SET format = 2, revision = revision + 1", "format 2, which is newer"),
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


def test_a_writer_that_waits_too_long_is_told_so(place, monkeypatch):
    module = "postgres" if place.database else "sqlite"
    monkeypatch.setattr(f"sparseface.storage.{module}.PATIENCE", 0.05)
    with (
        place.open() as one,
        place.open() as other,
        one._store.writing(),
        pytest.raises(UnavailableError, match="is busy"),
    ):
        other.update("ada", name="Ada")


def test_with_no_model_a_search_does_not_call_everyone_a_stranger(tmp_path, monkeypatch):
    def away(*_):
        raise UnavailableError("the database is away")

    with Gallery.create(tmp_path / "g") as gallery:
        with monkeypatch.context() as patch:
            patch.setattr("sparseface.storage.records.Records.set_model", away)
            gallery.enroll("ada", drawn.face(0))
            with pytest.raises(UnavailableError):
                gallery.identify(PROBES)
        assert gallery.identify(PROBES)[0].faces[0].subject == "ada"
