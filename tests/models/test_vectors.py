"""Galleries of users' own vectors, and galleries too large for a Gram matrix."""

import io
import json
import shutil
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mplasso.problem import is_mapped
from sparseface import (
    Gallery,
    InvalidArgumentError,
    NamedImage,
    NotFoundError,
    SourceError,
    shortlist,
)
from sparseface.storage.records import Records
from sparseface_service import Client
from tests import drawn
from tests.processes import sparseface

CENTRES = np.random.default_rng(0).standard_normal((1500, 64))


def near(subjects, seed, noise=0.5):
    return CENTRES[subjects] + noise * np.random.default_rng(seed).standard_normal(
        (len(subjects), 64)
    )


def source(path, subjects, noise=0.5):
    owners = np.tile(np.arange(subjects), 5)
    np.savez(path, vectors=near(owners, 1, noise), subjects=owners)
    return path


def names(results):
    return [each.error.code if each.error else each.faces[0].subject for each in results]


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


@pytest.fixture
def small(tmp_path):
    Gallery.build(source(tmp_path / "small.npz", 20), tmp_path / "small").close()
    return tmp_path / "small"


@pytest.fixture(scope="module")
def large_built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large")
    Gallery.build(source(folder / "large.npz", 1200, 1.1), folder / "gallery").close()
    return folder / "gallery"


@pytest.fixture
def large(large_built, tmp_path):
    return shutil.copytree(large_built, tmp_path / "large")


@given(
    st.integers(1, 3000), st.integers(1, 400), st.integers(1, 20), st.integers(1, 3), st.booleans()
)
def test_a_shortlist_is_exactly_the_nearest(atoms, probes, count, threads, barring):
    """Small whole numbers make the products exact, and many of them equal."""
    rng = np.random.default_rng(atoms)
    A, B = (rng.integers(-3, 4, (rows, 9)).astype("f") for rows in (atoms, probes))
    barred = [np.unique(rng.integers(atoms, size=atoms // 2 * barring)) for _ in B]
    found = shortlist.nearest(A, B, count, threads, barred if barring else None)
    for products, own, ours in zip(B @ A.T, barred, found, strict=True):
        products[own] = 0
        best = np.argsort(-products, kind="stable")[:count]
        assert list(ours) == sorted(best[products[best] > 0])


@pytest.mark.parametrize("way", ["folder", "url"])
def test_every_form_of_vector(small, serve, way, tmp_path):
    rows = near([3, 4, 1400], 2)
    (tmp_path / "rows.npy").write_bytes(npy(rows))
    with Gallery.open(small) if way == "folder" else Client(serve(small).url) as gallery:
        info = gallery.info()
        assert (info.features, info.network, info.faces, info.size) == ("vectors", "own", 100, None)
        columns = np.asfortranarray(rows).astype(">f2")
        for form in (
            rows,
            1e-20 * rows,
            rows.tolist(),
            list(rows),
            iter(rows),
            npy(columns),
            tmp_path / "rows.npy",
        ):
            assert names(gallery.identify(form)) == ["3", "4", None]
        assert [names(gallery.identify(one)) for one in (rows[0], rows[0].tolist(), -rows[0])] == [
            ["3"],
            ["3"],
            [None],
        ]
        mixed = gallery.identify(
            [rows[0], np.zeros(64), rows[0, :9], [np.nan] * 64, drawn.png(0), rows[1]]
        )
        assert names(mixed) == ["3", *["bad_vector"] * 3, "not_a_vector", "4"]
        assert (
            mixed[2].error.message
            == "vector-2: the vector has 9 numbers, and the gallery's have 64"
        )
        lists = [[], [None] * 64, [1.0, [2]], NamedImage("mine", rows[0].tolist())]
        assert names(gallery.identify(lists)) == [*["not_a_vector"] * 3, "3"]
        assert [each.faces[0].match for each in gallery.verify("4", rows)] == [False, True, False]
        first, again = gallery.enroll("new", rows[[2, 2]])
        assert first.id == again.id
        assert names(gallery.identify(rows[2])) == ["new"]
        with pytest.raises(NotFoundError, match="has no picture"):
            gallery.face_image(first.id)


def test_by_http_and_by_the_command(small, serve, server, tmp_path):
    http, rows = serve(small, max_images=4).http, near([3, 4], 2)
    for body in (
        {"json": {"vectors": rows.tolist()}},
        {"content": npy(rows)},
        {"files": {"images": npy(rows)}},
    ):
        results = http.post("/v1/identify", **body).json()["results"]
        assert [each["faces"][0]["subject"] for each in results] == ["3", "4"]
        assert (
            server.http.post("/v1/identify", **body).json()["results"][1]["error"]["code"]
            == "not_an_image"
        )
    for body in {"json": {"vectors": [[1.0, 2]] * 5}}, {"content": npy(np.ones((5, 64)))}:
        assert http.post("/v1/identify", **body).status_code == 413
    wide = json.dumps({"vectors": rows.tolist()}, indent=2).encode("utf-16")
    assert http.post(
        "/v1/identify", content=wide, headers={"content-type": "application/json"}
    ).is_success
    assert http.post("/v1/identify", json={"vectors": [1, 2]}).status_code == 422
    for bad in (
        npy(rows)[:-8],
        npy(np.array([{}])),
        npy(np.ones((1, 2, 3))),
        npy(np.ones((10**9, 0))),
    ):
        assert (
            http.post("/v1/identify", content=bad).json()["results"][0]["error"]["code"]
            == "not_a_vector"
        )
    (tmp_path / "p.npy").write_bytes(npy(rows))
    assert "p.npy[1]\t4\t" in sparseface("identify", small, tmp_path / "p.npy").stdout
    assert (
        len(
            sparseface(
                "enroll", small, "--source", source(tmp_path / "more.npz", 2)
            ).stdout.splitlines()
        )
        == 10
    )


@pytest.mark.parametrize("common", [0, 2.5], ids=["centred", "with a common part"])
@pytest.mark.parametrize("subjects", [1, 2, 50])
def test_strangers_stay_unknown_from_the_first_subject(tmp_path, subjects, common):
    with Gallery.create(tmp_path / "g", features="vectors") as gallery:
        for subject in range(subjects):
            gallery.enroll(str(subject), near([subject] * 5, subject + 10) + common)
            gallery._tuner.finish()  # Otherwise the machine's speed decides which model is in use.
        own = np.arange(100) % subjects
        assert np.mean(names(gallery.identify(near(own, 2) + common)) == own.astype(str)) >= 0.95
        assert names(gallery.identify(near(range(500, 1500), 3) + common)).count(None) >= 980


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"vectors": np.eye(3)}, "needs vectors and subjects"),
        ({"vectors": np.eye(3), "subjects": ["a", "b"]}, "one subject for each row"),
        ({"vectors": np.eye(3), "subjects": np.array(["a", "b", "c"], object)}, "Python objects"),
        ({"vectors": np.eye(3), "subjects": [0.5, 1, 2]}, "text or whole numbers"),
        ({"vectors": np.array(list("abc")), "subjects": [0, 1, 2]}, "must be numbers"),
        (
            {"vectors": np.zeros((3, 3)), "subjects": [0, 1, 2]},
            r"vectors\[0\]: the vector is all zeros",
        ),
    ],
)
def test_a_bad_file_says_why(tmp_path, arrays, cause):
    np.savez(tmp_path / "bad.npz", **arrays)
    with pytest.raises(SourceError, match=rf"(?s)bad\.npz.*{cause}"):
        Gallery.build(tmp_path / "bad.npz", tmp_path / "gallery")


@pytest.mark.parametrize(
    "member",
    [
        b"not an array",
        npy(np.eye(3)).replace(b"(3, 3)", b"(3, 3 "),
        npy(np.eye(3)).replace(b"3), }" + b" " * 15, b"3" + b"0" * 15 + b"), }"),
    ],
    ids=["foreign", "bad header", "vast"],
)
def test_a_damaged_file_says_so(tmp_path, member):
    with zipfile.ZipFile(tmp_path / "bad.npz", "w") as archive:
        archive.writestr("vectors.npy", member)
        archive.writestr("subjects.npy", npy([0, 1, 2]))
    with pytest.raises(SourceError, match=r"bad\.npz: "):
        Gallery.build(tmp_path / "bad.npz", tmp_path / "gallery")


@pytest.mark.parametrize("subjects", [["é", "007"], ["é".encode(), b"007"], [7, 8], [7.0, 8.0]])
def test_subjects_as_people_save_them(tmp_path, subjects):
    np.savez_compressed(tmp_path / "v.npz", vectors=np.eye(2, dtype=int), subjects=subjects)
    with Gallery.build(tmp_path / "v.npz", tmp_path / "gallery") as gallery:
        assert names(gallery.identify(np.eye(2))) in (["é", "007"], ["7", "8"])
        with pytest.raises(InvalidArgumentError, match="cannot become"):
            gallery.tune(features="pixels")


def test_a_large_gallery_is_mapped_and_beats_the_nearest_neighbour(large, tmp_path):
    truth, probes = np.arange(1200), near(np.arange(1200), 2, 1.1)
    atoms = np.load(large / "cache/dictionary.npy")
    assert not (large / "cache/gram.npy").exists()
    with Gallery.open(large) as gallery:
        results = gallery.identify(probes, threshold=0)
        assert is_mapped(gallery._tuner.snapshot().dictionary.atoms)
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
        assert is_mapped(gallery._tuner.snapshot().dictionary.atoms)
    after = (large / "cache/dictionary.npy").read_bytes()
    assert before[128:384] not in after
    for damaged in after, after[:-999], after[:999] + b"x" + after[1000:]:
        (large / "cache/dictionary.npy").write_bytes(damaged)
        with Gallery.open(large) as gallery:
            assert gallery.identify(probes, explain=True) == expected
        assert (large / "cache/dictionary.npy").read_bytes() == after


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
    for module in "dictionary", "storage.cache":
        monkeypatch.setattr(f"sparseface.{module}.has_gram", lambda *_: False)
    for _start in range(2):
        with Gallery.open(folder) as gallery:
            assert names(gallery.identify(probes)) == expected
            gallery.remove_face(gallery.faces()[0].id)
            assert is_mapped(gallery._tuner.snapshot().dictionary.atoms)
    monkeypatch.undo()
    with Gallery.open(folder) as gallery:
        assert names(gallery.identify(probes)) == expected
        assert gallery._tuner.snapshot().dictionary.gram.shape == (28, 28)


def test_vectors_are_never_taken_for_a_picture(small, tmp_path):
    with Gallery.open(small) as gallery:
        for subject in gallery.subjects():
            gallery.remove(subject.name)
        assert len(gallery.enroll("new", near([1] * 10, 2))) == gallery.info().faces == 10
    with (
        Gallery.create(tmp_path / "auto") as gallery,
        pytest.raises(InvalidArgumentError, match="cannot tell"),
    ):
        gallery.enroll("new", near([1] * 10, 2))
