"""The cache makes a start quick, and is never trusted. A large one is mapped."""

import shutil

import numpy as np
import pytest

from mplasso.problem import is_mapped
from sparseface import (
    Gallery,
)
from sparseface.gallery import parts_of
from sparseface.kinds.crops.settings import CropSettings
from sparseface.storage.records import Records
from tests import drawn
from tests.models.embeddings import names, near, source
from tests.models.places import PROBES, Place, contents


@pytest.fixture(scope="module")
def large_built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large")
    Gallery.build(source(folder / "large.npz", 1200, 1.1), folder / "gallery").close()
    return folder / "gallery"


@pytest.fixture
def large(large_built, tmp_path):
    return shutil.copytree(large_built, tmp_path / "large")


def test_the_cache_holds_both_matrices_and_a_start_uses_it(place, monkeypatch):
    atoms, gram = (np.load(place.folder / f"cache/{name}.npy") for name in ("dictionary", "gram"))
    atoms = atoms[:, : -CropSettings("contrast", 8, 8, 0.8, 1, 0, learns=True).extras]
    np.testing.assert_allclose(atoms @ atoms.T, gram, atol=1e-5)
    assert gram.shape == (30, 30)
    monkeypatch.setattr("sparseface.kinds.crops.from_png", None)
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


def test_a_cache_from_before_a_backup_was_put_back_is_not_trusted(folder, tmp_path):
    shutil.copy(folder / "gallery.db", tmp_path / "backup.db")
    for person in 6, 7:
        shutil.copy(tmp_path / "backup.db", folder / "gallery.db")
        shutil.copytree(folder / "cache", tmp_path / f"before-{person}")
        with Gallery.open(folder) as gallery:
            gallery.enroll(f"p{person}", [drawn.face(person, shot) for shot in range(3)])
    shutil.copytree(tmp_path / "before-7", folder / "cache", dirs_exist_ok=True)
    assert [each.faces[0].subject for each in Place(folder).answers()[6:]] == [None, "p7"]


@pytest.mark.slow
def test_a_large_gallery_is_mapped_and_beats_the_nearest_neighbour(large, tmp_path):
    truth, probes = np.arange(1200), near(np.arange(1200), 2, 1.1)
    atoms = np.load(large / "cache/dictionary.npy")
    assert not (large / "cache/gram.npy").exists()
    with Gallery.open(large) as gallery:
        results = gallery.identify(probes, threshold=0)
        assert is_mapped(parts_of(gallery).tuner.snapshot().dictionary.atoms)
        nearest = np.mean((probes @ atoms.T).argmax(axis=1) % 1200 == truth)
        assert np.mean(names(results) == truth.astype(str)) > nearest > 0.8
        assert gallery.identify(probes[7], threshold=0)[0].faces == results[7].faces
        assert names(gallery.identify(near(range(1200, 1500), 3, 1.1))).count(None) >= 294
        gallery.export(tmp_path / "all.tar")
    with Gallery.build(tmp_path / "all.tar", tmp_path / "copy") as copy:
        assert copy.identify(probes, threshold=0) == results


@pytest.mark.parametrize("more", [3, 900], ids=["into its spare rows", "beyond them"])
def test_a_mapped_gallery_grows_and_shrinks(large, more):
    probes, before = near([0, 1, 1400], 2, 0.3), (large / "cache/dictionary.npy").read_bytes()
    with Gallery.open(large) as gallery:
        gallery.enroll("new", near([1400] * more, 3))
        assert names(gallery.identify(probes)) == ["0", "1", "new"]
        assert (large / "cache/dictionary.npy").read_bytes() == before
        gallery.remove("0")
        expected = gallery.identify(probes, explain=True)
        assert names(expected) == [None, "1", "new"]
        assert is_mapped(parts_of(gallery).tuner.snapshot().dictionary.atoms)
    after = (large / "cache/dictionary.npy").read_bytes()
    assert before[128:384] not in after
    for damaged in after, after[:-999], after[:999] + b"x" + after[1000:]:
        (large / "cache/dictionary.npy").write_bytes(damaged)
        with Gallery.open(large) as gallery:
            assert gallery.identify(probes, explain=True) == expected
        assert (large / "cache/dictionary.npy").read_bytes() != damaged or damaged == after


def test_a_start_reads_no_row_that_the_cache_has(large, monkeypatch):
    read, faces_after = [], Records.faces_after
    monkeypatch.setattr(
        Records, "faces_after", lambda *a: read.extend(rows := faces_after(*a)) or rows
    )
    monkeypatch.setattr(Records, "contents", None)
    with Gallery.open(large) as gallery:
        assert names(gallery.identify(near([5], 2))) == ["5"]
    assert len(read) == 1


def test_crops_go_on_without_a_gram_matrix(folder, monkeypatch):
    probes = [drawn.face(person, 9) for person in range(8)]
    with Gallery.open(folder) as gallery:
        expected = names(gallery.identify(probes))
    for module in "search.dictionary", "live.reading.cached":
        monkeypatch.setattr(f"sparseface.{module}.has_gram", lambda *_: False)
    for _start in range(2):
        with Gallery.open(folder) as gallery:
            assert names(gallery.identify(probes)) == expected
            gallery.remove_face(gallery.faces()[0].id)
            assert is_mapped(parts_of(gallery).tuner.snapshot().dictionary.atoms)
    monkeypatch.undo()
    with Gallery.open(folder) as gallery:
        assert names(gallery.identify(probes)) == expected
        assert parts_of(gallery).tuner.snapshot().dictionary.gram.shape == (28, 28)
