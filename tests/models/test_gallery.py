"""Every operation, on a `Gallery` and on a `Client` alike."""

import os
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from PIL import Image
from sklearn.datasets import load_sample_images

from sparseface import (
    Box,
    ConflictError,
    Gallery,
    ImageError,
    InvalidArgumentError,
    NamedImage,
    NotFoundError,
    Subject,
)
from sparseface.checks import subject_name
from sparseface.pictures.png import from_png
from sparseface_service import Client
from tests import drawn
from tests.montage import face_at, frame, portraits


@pytest.fixture(params=["folder", "url", pytest.param("database", marks=pytest.mark.slow)])
def either(request, people, folder, serve_app):
    if request.param == "database":
        opened = Gallery.build(
            people, folder.with_name("cache"), database=request.getfixturevalue("database")
        )
    else:
        opened = (
            Gallery.open(folder) if request.param == "folder" else Client(serve_app(folder).url)
        )
    with opened:
        yield opened


def names(results):
    return [result.faces[0].subject for result in results]


def test_searching(either, tmp_path):
    (path := tmp_path / 'a "quoted" é.png').write_bytes(drawn.png(0, 9))
    framed = NamedImage("framed", np.pad(drawn.face(4, 9), 40), Box(40, 40, 64, 80))
    images = [
        path,
        drawn.png(1, 9),
        Image.fromarray(drawn.face(2, 9)),
        drawn.face(3, 9),
        framed,
        drawn.face(50),
    ]
    results = either.identify([*images, b"", tmp_path / "gone.png"])
    assert names(results[:6]) == ["ada", "ben", "cy", "dee", "eve", None]
    assert [result.name for result in results[:5]] == [
        str(path),
        "image-1",
        "image-2",
        "image-3",
        "framed",
    ]
    assert [result.faces[0].box for result in results[3:5]] == [None, framed.box]
    assert [(result.error.code, result.faces) for result in results[6:]] == [
        ("empty_image", []),
        ("unreadable_image", []),
    ]
    assert results.revision == either.info().revision
    assert either.identify([]) == []

    known, stranger = (
        each.faces[0]
        for each in either.identify([path, drawn.face(50)], threshold=0, top=99, explain=True)
    )
    assert stranger.subject is not None
    assert stranger.confidence < 0.5 < known.confidence
    assert stranger.sci < known.sci <= 1
    assert sorted(each.subject for each in known.candidates) == drawn.NAMES
    assert known.candidates == sorted(known.candidates, key=lambda each: each.residual)
    assert known.candidates == sorted(known.candidates, key=lambda each: -each.confidence)
    assert len(known.code) == known.atoms
    assert known.code[0].face in {face.id for face in either.faces("ada")}
    assert known.code == sorted(known.code, key=lambda term: -abs(term.weight))

    for candidate in known.candidates:
        [face] = either.verify(candidate.subject, [path])[0].faces
        assert (face.match, face.confidence) == (candidate.subject == "ada", candidate.confidence)


def test_a_subjects_life(either):
    before = either.info().revision
    results = either.enroll("gus", [drawn.png(6, 0), b"junk", drawn.face(6, 1), drawn.face(6, 0)])
    first, _, second, again = (result.id for result in results)
    assert (results[1].error.code, again, str(uuid.UUID(first))) == ("not_an_image", first, first)
    assert results.revision > before
    assert names(either.identify([drawn.face(6, 9)])) == ["gus"]
    assert [face.id for face in either.faces("gus")] == [first, second]
    assert np.array_equal(from_png(either.face_image(first)), drawn.face(6, 0))
    assert either.enroll("gus", [drawn.face(6, 1)]).revision == results.revision

    assert either.update("gus", metadata={"team": ["blue", 7]}) == Subject(
        "gus", 2, {"team": ["blue", 7]}
    )
    assert either.update("gus", name="Gustave") == Subject("Gustave", 2, {"team": ["blue", 7]})
    assert names(either.identify([drawn.face(6, 9)])) == ["Gustave"]

    either.remove_face(first)
    either.remove_face(second)
    assert either.subjects()[0].faces == 0
    assert names(either.identify([drawn.face(6, 9)])) == [None]
    assert not either.verify("Gustave", [drawn.face(6, 9)])[0].faces[0].match
    either.remove("Gustave")
    assert [each.name for each in either.subjects()] == drawn.NAMES


def test_mistakes_raise_alike_and_change_nothing(either):
    before, face = either.info(), [drawn.face(0)]
    for error, mistakes in {
        NotFoundError: [
            lambda: either.verify("nobody", face),
            lambda: either.remove("nobody"),
            lambda: either.faces("nobody"),
            lambda: either.update("nobody", name="x"),
            lambda: either.face_image("../subjects"),
            lambda: either.remove_face(uuid.uuid4()),
        ],
        ConflictError: [lambda: either.update("ada", name="ben", metadata={"lost": True})],
        InvalidArgumentError: [
            lambda: either.identify(face, threshold=50),
            lambda: either.identify(face, top=0),
            lambda: either.enroll(" ", face),
            lambda: either.enroll("\ud800", face),
            lambda: either.enroll(face, "ada"),
            lambda: either.update("ada", metadata={"x": float("nan")}),
        ],
    }.items():
        for mistake in mistakes:
            with pytest.raises(error):
                mistake()
    assert either.enroll("nobody", [b""])[0].error.code == "empty_image"
    assert either.info() == before


def test_lists_are_paged(either):
    everyone = either.faces()
    assert either.faces(after=everyone[6].id, limit=4) == everyone[7:11]
    assert [each.name for each in either.subjects(after="ben", limit=2)] == ["cy", "dee"]


@settings(max_examples=25)
@given(
    st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), min_size=1).filter(
        str.strip
    )
)
@example("../a/b?c=d&e#f%20+")
@example("e\u0301'; DROP TABLE faces; --\r\n")
@example("007")
def test_any_text_is_a_name(either, name):
    either.update("ada", name=name)
    assert names(either.identify([drawn.face(0, 9)])) == [subject_name(name)]
    assert len(either.faces(subject_name(name))) == 5
    either.update(name, name="ada")


@pytest.mark.slow
def test_searches_and_writes_at_once(either):
    def search(_):
        return names(either.identify([drawn.face(0, 9)]))

    with ThreadPoolExecutor(6) as pool:
        writes = [
            pool.submit(either.enroll, f"p{i % 20}", [drawn.face(100 + i % 20, i)])
            for i in range(80)
        ]
        assert set(map(tuple, pool.map(search, range(100)))) == {("ada",)}
    assert {write.result()[0].id for write in writes} <= {face.id for face in either.faces()}
    assert names(either.identify([drawn.face(100 + i, 999) for i in range(20)])) == [
        f"p{i}" for i in range(20)
    ]


def test_pipes_and_open_files_are_read_once_as_they_come(tmp_path, people):
    def files():
        for path in sorted((people / "ben").iterdir()):
            with path.open("rb") as file:
                yield file

    os.mkfifo(pipe := tmp_path / "pipe")
    with Gallery.create(tmp_path / "empty") as gallery, ThreadPoolExecutor() as pool:
        pool.submit(pipe.write_bytes, drawn.png(0))
        assert gallery.enroll("ada", pipe)[0].error is None
        assert [each.error for each in gallery.enroll("ben", files())] == [None] * 5
        assert names(gallery.identify(files())) == ["ben"] * 5


def test_a_box_as_detectors_give_it(either):
    framed = np.pad(drawn.face(4, 9), 40)
    for box in Box(*np.array([40, 40, 64, 80], np.int32)), Box(39.8, 40.1, np.float32(64), 80):
        assert either.identify(NamedImage("a", framed, box))[0].faces[0].box == Box(40, 40, 64, 80)
        assert either.enroll("eve", NamedImage("a", framed, box))[0].error is None
    with pytest.raises(InvalidArgumentError, match="must be a Box"):
        either.identify(NamedImage("a", framed, (40, 40, 64, 80)))
    with pytest.raises(InvalidArgumentError, match="number of pixels"):
        Box(0, 0, float("nan"), 9)


def test_merging_and_searching_subjects(either):
    faces = either.faces("ada")
    assert either.merge("ada", into="ben") == Subject("ben", 10)
    assert {face.id for face in faces} < {face.id for face in either.faces("ben")}
    assert names(either.identify(drawn.face(0, 9), threshold=0)) == ["ben"]
    assert [each.name for each in either.subjects(containing="É")] == ["ben", "dee", "eve"]
    assert [each.name for each in either.subjects(containing="e", after="ben", limit=1)] == ["dee"]
    before = either.info()
    for error, pair in [
        (NotFoundError, ("ada", "ben")),
        (NotFoundError, ("ben", "nobody")),
        (InvalidArgumentError, ("ben", "ben")),
        (InvalidArgumentError, ("ben", "")),
    ]:
        with pytest.raises(error):
            either.merge(*pair)
    assert either.info() == before


def test_crops_are_embedded_as_their_atoms_and_cannot_be_compared(either):
    first, again, other, bad = either.embed([drawn.face(0), drawn.face(0, 1), drawn.face(1), b""])
    one, same, different = (np.array(each.faces[0].vector) for each in (first, again, other))
    assert one @ one == pytest.approx(1, abs=1e-5)
    assert one @ same > one @ different
    assert (bad.error.code, bad.faces) == ("empty_image", [])
    with pytest.raises(InvalidArgumentError, match="a gallery of crops cannot compare") as raised:
        either.compare(drawn.face(0), drawn.face(0, 1))
    assert raised.value.code == "cannot_compare"


def test_an_empty_gallery_says_what_it_cannot_do_yet(tmp_path):
    with (
        Gallery.create(tmp_path / "crops") as gallery,
        pytest.raises(InvalidArgumentError, match="enrol one"),
    ):
        gallery.embed(drawn.face(0))
    with Gallery.create(tmp_path / "vectors", features="vectors") as gallery:
        assert gallery.embed([3, 4])[0].faces[0].vector == pytest.approx([0.6, 0.8])
        with pytest.raises(InvalidArgumentError, match="enrol two subjects"):
            gallery.compare([3, 4], [4, 3])


@pytest.mark.parametrize("way", ["folder", "url"])
def test_an_empty_gallery_of_photos_detects_embeds_and_compares(
    tmp_path, lfw, models, serve_app, way
):
    Gallery.create(folder := tmp_path / "empty", features="photo").close()
    (_, known), _ = portraits(lfw, 2, "enrol")
    (_, same), (_, other) = portraits(lfw, 2)
    upright, boxes = frame((900, 400), [(same, 20, 20, 1), (other, 400, 20, 1.4)])
    scene = load_sample_images().images[0]
    opened = (
        Gallery.open(folder, models=models)
        if way == "folder"
        else Client(serve_app(folder, models=models).url)
    )
    with opened as gallery:
        compared, nobody, bad = gallery.compare(known, [upright, scene, b""])
        assert [face_at(compared.faces, box).match for box in boxes] == [True, False]
        assert (nobody.faces, bad.error.code) == ([], "empty_image")
        assert not any(face.match for face in gallery.compare(known, upright, threshold=1)[0].faces)
        for reference, code in (scene, "no_face"), (tmp_path / "gone.jpg", "unreadable_image"):
            with pytest.raises(ImageError, match=r"^the reference ") as raised:
                gallery.compare(reference, upright)
            assert raised.value.code == code
        with pytest.raises(InvalidArgumentError, match="exactly one"):
            gallery.compare([known, same], upright)

        [detected], [embedded] = gallery.detect(upright), gallery.embed(upright)
        assert [face.box for face in detected.faces] == [face.box for face in embedded.faces]
        assert [face.box for face in detected.faces] == [face.box for face in compared.faces]
        assert all(0.5 < face.score <= 1 for face in detected.faces)
        reference = np.array(gallery.embed(known)[0].faces[0].vector)
        cosines = [reference @ face_at(embedded.faces, box).vector for box in boxes]
        assert 1 > cosines[0] > cosines[1]

        # The landmarks of a turned photo are the same points, turned.
        [[plain], [turned]] = (each.faces for each in gallery.detect([same, same.rotate(90)]))
        expected = [(y, 250 - x) for x, y in plain.landmarks]
        np.testing.assert_allclose(turned.landmarks, expected, atol=6)
        assert gallery.info().faces == 0


def test_a_subject_is_made_before_its_faces(either):
    assert either.add_subject("Zoe\u0308/1", {"team": 7}) == Subject("Zoë/1", 0, {"team": 7})
    assert either.add_subject("bare") == Subject("bare", 0, {})
    for taken in "ada", "Zoë/1":
        with pytest.raises(ConflictError, match=taken):
            either.add_subject(taken)
    for name, metadata in (" ", None), ("new", []):
        with pytest.raises(InvalidArgumentError):
            either.add_subject(name, metadata)
    either.enroll("Zoë/1", drawn.face(8))
    assert either.subjects("Zoë/1") == [Subject("Zoë/1", 1, {"team": 7})]
    assert names(either.identify([drawn.face(8, 1), drawn.face(0, 9)])) == ["Zoë/1", "ada"]


def test_a_face_is_looked_up_by_its_id(either):
    face = either.faces("ben")[2]
    assert either.face(face.id) == either.face(face.id.upper()) == face
    either.remove_face(face.id)
    for id in face.id, "", "a/b", "..", "\0":
        with pytest.raises(NotFoundError):
            either.face(id)
