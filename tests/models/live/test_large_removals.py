"""A removal from a large gallery copies nothing and rewrites no file, and still leaves no trace."""

import shutil
import sqlite3
import threading
from contextlib import closing

import numpy as np
import pytest

from sparseface import Gallery
from sparseface.gallery import parts_of
from sparseface.storage import unused_space
from sparseface.storage.records import Records
from tests.models.embeddings import names, near, source
from tests.models.places import everything


@pytest.fixture(scope="module")
def large_built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large")
    Gallery.build(source(folder / "large.npz", 1500), folder / "gallery").close()
    return folder / "gallery"


@pytest.fixture
def large(large_built, tmp_path, monkeypatch):
    monkeypatch.setattr("sparseface.storage.sqlite._SMALL_BYTES", 0)
    return shutil.copytree(large_built, tmp_path / "large")


def traces_of(folder, subject):
    query = """SELECT id, digest, content FROM faces JOIN vectors ON face = faces.key
        JOIN subjects ON subject = subjects.key WHERE subjects.name = ?"""
    with closing(sqlite3.connect(folder / "gallery.db")) as database:
        rows = database.execute(query, [subject]).fetchall()
    cached = [row[-36:].tobytes().decode() for row in np.load(folder / "cache/faces.npy")]
    atoms = np.load(folder / "cache/dictionary.npy")
    return [
        trace
        for id, digest, vector in rows
        for trace in (id.encode(), digest, vector[:32], atoms[cached.index(id)].tobytes()[:32])
    ]


def test_the_files_stay_where_they_are_and_lose_every_trace(large, monkeypatch):
    traces, files = traces_of(large, "7"), sorted(large.glob("cache/*.npy"))
    before = [(path.stat().st_ino, path.stat().st_size) for path in files]
    with Gallery.open(large) as gallery, Gallery.open(large) as bystander:
        assert names(bystander.identify(near([7, 8], 2))) == ["7", "8"]
        rows = parts_of(gallery).live.snapshot().dictionary.rows
        assert all(trace in everything(large) for trace in traces)
        for face in gallery.faces("7"):
            gallery.remove_face(face.id)
        assert not [trace for trace in traces if trace in everything(large)]
        assert parts_of(gallery).live.snapshot().dictionary.rows is rows
        expected = gallery.identify(near([7, 8], 2), top=1500, explain=True)
        assert names(expected) == [None, "8"]
        assert "7" not in {each.subject for each in expected[0].faces[0].candidates}
        assert bystander.identify(near([7, 8], 2), top=1500, explain=True) == expected
    assert [(path.stat().st_ino, path.stat().st_size) for path in files] == before
    with monkeypatch.context() as patch:
        patch.setattr(Records, "contents", None)  # The cache still serves.
        with Gallery.open(large) as gallery:
            assert gallery.identify(near([7, 8], 2), top=1500, explain=True) == expected
    shutil.rmtree(large / "cache")
    with Gallery.open(large) as gallery:
        assert gallery.identify(near([7, 8], 2), top=1500, explain=True) == expected


def test_tombstones_survive_growth_and_go_with_a_merge_a_tuning_or_many_more(large):
    with Gallery.open(large) as gallery:
        gallery.remove("3")
        gallery.enroll("3", near([3] * 1100, 5))  # more than there is room for
        gallery.remove("4")
        gallery.merge("5", "6")
        assert parts_of(gallery).live.snapshot().dictionary.tombstones == 0
        gallery.remove("9")
        assert gallery.tune().faces == 7500 + 1100 - 15
        assert names(gallery.identify(near([3, 4, 5, 9, 10], 2))) == ["3", None, "6", None, "10"]
        gallery.remove("3")
        assert parts_of(gallery).live.snapshot().dictionary.tombstones == 0
    assert len(np.load(large / "cache/faces.npy")) == 7500 - 15


def test_a_backup_from_before_a_removal_gets_its_face_back(large, tmp_path):
    backup = shutil.copy(large / "gallery.db", tmp_path)
    with Gallery.open(large) as gallery:
        gallery.remove("7")
    shutil.copy(backup, large)
    with Gallery.open(large) as gallery:
        assert names(gallery.identify(near([7], 2))) == ["7"]


@pytest.mark.parametrize("changed", [False, True])
def test_so_does_one_that_was_open_and_idle_all_the_while(large, tmp_path, changed):
    backup = shutil.copy(large / "gallery.db", tmp_path)
    with Gallery.open(large) as idle:
        expected = idle.identify(near([7], 2))[0]
        with Gallery.open(large) as gallery:
            gallery.remove("7")
        shutil.copy(backup, large)
        if changed:
            with Gallery.open(large) as gallery:
                gallery.update("8", metadata={"room": 1})
        assert idle.identify(near([7], 2))[0] == expected


def test_catching_up_on_a_removal_does_not_wait_for_a_writer(large, tmp_path):
    with Gallery.open(large) as gallery:
        gallery.identify(near([7], 2))
        elsewhere = shutil.copytree(large, tmp_path / "elsewhere")
        with Gallery.open(elsewhere) as other:
            other.remove("7")
        shutil.copy(elsewhere / "gallery.db", large)
        with closing(sqlite3.connect(large / "gallery.db")) as writer:
            writer.execute("BEGIN IMMEDIATE")
            assert names(gallery.identify(near([7], 2))) == [None]
    assert not np.load(large / "cache/dictionary.npy").any(axis=1).all()


def test_a_cache_of_other_features_is_erased_and_not_blanked(large):
    manifest = large / "cache/manifest.json"
    manifest.write_text(manifest.read_text().replace(", 64]", ", 65]", 1))
    with Gallery.open(large) as gallery, parts_of(gallery).store.writing() as records:
        records.remove_subjects(records.subject_key("7"))
    assert not list((large / "cache").iterdir())


@pytest.mark.parametrize("name", ["manifest.json", "faces.npy", "dictionary.npy"])
def test_a_cache_that_is_damaged_meanwhile_is_written_anew(large, name):
    traces = traces_of(large, "7")
    with Gallery.open(large) as gallery:
        gallery.identify(near([7], 2))
        damaged = (path := large / "cache" / name).read_bytes()[:-77]
        path.unlink()
        path.write_bytes(damaged[:200] + b"x" + damaged[201:])
        gallery.remove("7")
        assert not [trace for trace in traces if trace in everything(large)]
    assert len(np.load(large / "cache/faces.npy")) == 7495


def test_a_replica_clears_its_own_cache(database, tmp_path):
    one, other = (tmp_path / side / "gallery" for side in "ab")
    Gallery.build(source(tmp_path / "large.npz", 1200), one, database=database).close()
    with (
        Gallery.open(one, database=database) as first,
        Gallery.open(other, database=database) as second,
    ):
        assert names(second.identify(near([7], 2))) == ["7"]
        ids = [face.id.encode() for face in first.faces("7")]
        assert all(id in everything(other) for id in ids)
        first.remove("7")
        assert names(second.identify(near([7], 2))) == [None]
        assert not [id for id in ids if id in everything(one) + everything(other)]
        assert len(np.load(other / "cache/faces.npy")) == 6000


def test_searches_go_on_while_their_faces_are_removed(large):
    with Gallery.open(large) as gallery:
        remover = threading.Thread(target=lambda: [gallery.remove(str(i)) for i in range(20)])
        remover.start()
        while remover.is_alive():
            found = names(gallery.identify(near(range(24), 2), explain=True))
            assert all(name in {None, str(i)} for i, name in enumerate(found))
            assert None not in found[20:]
        remover.join()


@pytest.mark.parametrize("secure", ["ON", "OFF"])
@pytest.mark.parametrize("page_size", [512, 4096, 65536])
@pytest.mark.slow
def test_clearing_the_gaps_removes_what_a_delete_leaves(tmp_path, page_size, secure):
    rng, path = np.random.default_rng(0), tmp_path / "any.db"
    count = 3000 if page_size < 65536 else 20_000
    keys = [rng.bytes(16) for _ in range(count)]
    rows = [(key, key * int(rng.choice([1, 3, 9, 90]))) for key in keys]
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(f"PRAGMA page_size = {page_size}; PRAGMA secure_delete = {secure}")
        database.execute("CREATE TABLE t (key BLOB UNIQUE, content BLOB)")
        database.executemany("INSERT INTO t VALUES (?, ?)", rows)
        gone = [key for place, key in enumerate(keys) if place % 4]
        database.executemany("DELETE FROM t WHERE key = ?", [[key] for key in gone])

    def left():
        content = np.frombuffer(path.read_bytes(), np.uint8)
        words = np.lib.stride_tricks.sliding_window_view(content, 8).view("<u8")[:, 0]
        return np.isin(words, np.frombuffer(b"".join(key[:8] for key in gone), "<u8")).sum()

    assert left() > 0
    unused_space.clear(path, path.stat().st_size // page_size, page_size)
    assert left() == 0
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert database.execute("SELECT * FROM t ORDER BY rowid").fetchall() == rows[::4]
