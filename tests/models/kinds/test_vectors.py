"""Galleries of users' own vectors."""

import io
import json
import zipfile

import httpx
import numpy as np
import pytest

from sparseface import (
    Gallery,
    ImageError,
    InvalidArgumentError,
    NamedImage,
    NotFoundError,
    SourceError,
)
from sparseface.gallery import parts_of
from sparseface_service import Client
from tests import drawn
from tests.models.embeddings import names, near, source
from tests.processes import sparseface


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


@pytest.fixture
def small(tmp_path):
    Gallery.build(source(tmp_path / "small.npz", 20), tmp_path / "small").close()
    return tmp_path / "small"


@pytest.mark.parametrize("way", ["folder", "url"])
def test_every_form_of_vector(small, serve_app, way, tmp_path):
    rows = near([3, 4, 1400], 2)
    (tmp_path / "rows.npy").write_bytes(npy(rows))
    with Gallery.open(small) if way == "folder" else Client(serve_app(small).url) as gallery:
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


def test_by_http_and_by_the_command(small, serve_app, server, tmp_path):
    http, rows = serve_app(small, max_images=4).http, near([3, 4], 2)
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
            parts_of(
                gallery
            ).tuner.finish()  # Otherwise the machine's speed decides which calibration is in use.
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


def test_vectors_are_compared_on_the_gallerys_own_scale(small, serve_app):
    [reference], probes = near([900], 1), near([900, 901], 2)
    opposite, server = -reference, serve_app(small)
    with Gallery.open(small) as gallery, Client(server.url) as client:
        results = gallery.compare(reference, [*probes, opposite, [1, 2]])
        assert [each.faces[0].match for each in results[:3]] == [True, False, False]
        assert results[3].error.code == "bad_vector"
        assert client.compare(reference, [*probes, opposite, [1, 2]]) == results
        for either in gallery, client:
            with pytest.raises(ImageError, match=r"the reference .* has 2 numbers"):
                either.compare([1, 2], probes)
    fields = {"reference": reference.tolist(), "vectors": probes.tolist()}
    parts = {"reference": npy(reference), "images": npy(probes)}
    for body in {"json": fields}, {"json": dict(reversed(fields.items()))}, {"files": parts}:
        reply = httpx.post(f"{server.url}/v1/compare", **body).json()
        assert [each["faces"][0]["match"] for each in reply["results"]] == [True, False]
    for body in {"json": {"vectors": [[1]]}}, {"files": {"images": b"x"}}, {"content": npy(probes)}:
        reply = httpx.post(f"{server.url}/v1/compare", **body)
        assert (reply.status_code, "reference" in reply.json()["detail"]) == (422, True)
