"""Mistakes in a gallery are prevented by `check`, found by `suspects`, and put right by `move_face`."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from threading import Barrier

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import ImageEnhance, ImageFilter

from sparseface import Gallery, NotFoundError, Subject
from sparseface.gallery import parts_of
from sparseface.storage.store import Store
from tests import drawn
from tests.models.embeddings import near, source
from tests.models.places import PROBES, Place
from tests.montage import opened


def codes(results):
    return [each.error and each.error.code for each in results]


@pytest.fixture
def vectors(tmp_path):
    with Gallery.build(source(tmp_path / "v.npz", 40), tmp_path / "vectors") as gallery:
        yield gallery


def photos_of(lfw, number, part="enrol"):
    return sorted(sorted((lfw / part).iterdir())[number].iterdir())


def test_a_check_refuses_each_wrong_kind_of_photo_and_stores_nothing_of_it(empty, lfw):
    ada, ben, cy = (photos_of(lfw, number) for number in range(3))
    blur = ImageEnhance.Brightness(opened(ada[3]).filter(ImageFilter.GaussianBlur(3))).enhance(0.3)
    assert codes(empty.enroll("ada", [cy[0], *ada[:2]], check=True)) == [
        "not_this_subject",
        None,
        None,
    ]
    revision = empty.info().revision
    refused = empty.enroll("ben", [ada[0], ada[2], blur], check=True)
    assert codes(refused) == ["other_subject", "other_subject", "poor_face"]
    assert [each.other for each in refused] == ["ada", "ada", None]
    assert "'ada'" in refused[1].error.message
    assert codes(empty.enroll("ada", ben[0], check=True)) == ["not_this_subject"]
    assert (empty.info().revision, empty.subjects()) == (revision, [Subject("ada", 2)])
    taken = empty.enroll("ada", [ada[0], ada[2], ada[2]], check=True)
    assert [(each.error, each.is_new) for each in taken] == [
        (None, False),
        (None, True),
        (None, False),
    ]
    assert empty.detect(blur)[0].faces[0].quality == refused[2].quality < 0.5


def test_a_check_of_crops(gallery):
    faces = [drawn.face(0, 7), drawn.face(1, 7), drawn.face(1, 0)]
    assert codes(gallery.enroll("ada", faces, check=True)) == [
        None,
        "other_subject",
        "other_subject",
    ]
    assert codes(gallery.enroll("new", drawn.face(20), check=True)) == [None]
    refused = codes(gallery.enroll("ada", [drawn.face(each) for each in range(30, 40)], check=True))
    assert refused.count("not_this_subject") >= 8


def test_a_check_of_vectors(vectors):
    results = vectors.enroll("3", near([3, 4, 900], 7), check=True)
    assert codes(results) == [None, "other_subject", "not_this_subject"]
    assert codes(vectors.enroll("new", near([901, 902, 902], 7), check=True)) == [
        "not_this_subject",
        None,
        None,
    ]


@pytest.mark.parametrize("is_empty", [False, True])
def test_of_several_replicas_that_enrol_one_person_only_one_does(place, tmp_path, is_empty):
    if is_empty:
        with place.open() as gallery:
            for subject in gallery.subjects():
                gallery.remove(subject.name)
    start = Barrier(4)

    def enrol(number):
        folder = tmp_path / f"replica-{number}/gallery" if place.database else place.folder
        with Place(folder, place.database).open() as gallery:
            gallery.identify(PROBES[0])
            start.wait()
            face = drawn.face(20).copy()
            face[0, number] ^= 1  # It is no longer the same picture.
            return codes(gallery.enroll(f"name {number}", face, check=True))[0]

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(enrol, range(4)), key=bool) == [None, *["other_subject"] * 3]


def test_each_kind_of_suspect_is_found_and_is_gone_once_mended(vectors):
    assert vectors.suspects() == []
    misfiled, outlier = (each.id for each in vectors.enroll("1", near([2, 900], 7)))
    vectors.enroll("twin of 5", near([5, 5], 8))
    found = {each.reason: (each.face, each.subject, each.other) for each in vectors.suspects()}
    assert found == {
        "misfiled": (misfiled, "1", "2"),
        "outlier": (outlier, "1", None),
        "same_person": (None, "twin of 5", "5"),
    }
    assert len(vectors.suspects()) == 3
    vectors.move_face(misfiled, "2")
    vectors.remove_face(outlier)
    vectors.merge("twin of 5", "5")
    assert vectors.suspects() == []


@settings(max_examples=10)
@given(
    st.lists(
        st.tuples(st.integers(0, 39), st.integers(1, 39)),
        max_size=4,
        unique_by=lambda pair: pair[0],
    )
)
def test_misfiled_faces_cast_no_doubt_on_others(vectors, moves):
    faces = {vectors.faces(str(owner))[0].id: (owner, (owner + step) % 40) for owner, step in moves}
    for id, (_, wrong) in faces.items():
        vectors.move_face(id, str(wrong))
    found = {each.face: each.other for each in vectors.suspects()}
    for id, (owner, _) in faces.items():
        vectors.move_face(id, str(owner))
    assert found == {id: str(owner) for id, (owner, _) in faces.items()}


def test_suspects_among_crops(gallery):
    [wrong] = gallery.enroll("ada", drawn.face(1, 8))
    assert [(each.reason, each.face, each.other) for each in gallery.suspects()] == [
        ("misfiled", wrong.id, "ben")
    ]


def test_suspects_in_the_smallest_galleries(empty, lfw):
    assert empty.suspects() == []
    ada, ben = photos_of(lfw, 0), photos_of(lfw, 1)
    empty.enroll("ada", ada[0])
    assert empty.suspects() == []
    empty.enroll("ada", ben[0])
    assert [each.reason for each in empty.suspects()] == [
        "outlier"
    ] * 2  # Either may be the wrong one.
    empty.enroll("ada", ada[1:3])
    empty.enroll("Ada", ada[3])
    assert {(each.reason, each.subject) for each in empty.suspects()} == {
        ("outlier", "ada"),
        ("same_person", "Ada"),
    }


def test_a_moved_face_keeps_all_but_its_subject_for_every_reader(place):
    with place.open() as gallery, place.open() as other:
        other.identify(PROBES)
        [before, *_], picture = gallery.faces("ada"), gallery.face_image(gallery.faces("ada")[0].id)
        after = gallery.move_face(before.id, "Zoë")
        assert (after.id, after.subject, after.name, after.created) == (
            before.id,
            "Zoë",
            before.name,
            before.created,
        )
        assert (other.face(before.id), other.face_image(before.id), other.info().faces) == (
            after,
            picture,
            30,
        )
        [heaviest, *_] = other.identify(picture, explain=True)[0].faces[0].code
        assert (heaviest.face, heaviest.subject) == (before.id, "Zoë")
        revision = gallery.info().revision
        assert (gallery.move_face(before.id, "Zoë"), gallery.info().revision) == (after, revision)
        with pytest.raises(NotFoundError):
            gallery.move_face("nothing", "nobody")
        assert not gallery.subjects(containing="nobody")
    assert (
        timedelta(0)
        <= datetime.now(UTC) - datetime.fromisoformat(after.created)
        < timedelta(hours=3)
    )


def test_a_move_replaces_the_new_subjects_copy(gallery):
    [copy] = gallery.enroll("ben", drawn.face(0, 0))
    gallery.move_face(copy.id, "ada")
    assert copy.id in [face.id for face in gallery.faces("ada")]
    assert [each.faces for each in gallery.subjects()[:2]] == [5, 5]


def test_a_moved_vector_is_found_after_reopening(tmp_path):
    with Gallery.build(source(tmp_path / "v.npz", 1000), tmp_path / "gallery") as gallery:
        for face in gallery.faces("7"):
            gallery.move_face(face.id, "seven")
    with Gallery.open(tmp_path / "gallery") as gallery:
        assert [each.faces[0].subject for each in gallery.identify(near(np.array([7, 8]), 9))] == [
            "seven",
            "8",
        ]


def test_names_are_found_however_they_are_typed(place):
    with place.open() as gallery:
        for name in "John_Moxley", "Søren", "Hugo Chávez", "Łukasz", "Anna", "a_b":
            gallery.add_subject(name)
        for typed, name in {
            "John Moxley": "John_Moxley",
            "soren": "Søren",
            "hugo-chavez": "Hugo Chávez",
            "LUKASZ": "Łukasz",
        }.items():
            assert [each.name for each in gallery.subjects(containing=typed)] == [name]
            assert parts_of(gallery).spelling_of(typed) == name
        assert [parts_of(gallery).spelling_of(each) for each in ("Ann A", "John", "_")] == [
            None
        ] * 3
        assert [each.name for each in gallery.subjects(containing="a-b")] == ["a_b"]
        assert parts_of(gallery).spelling_of(" john  moxley ") == "John_Moxley"


def test_a_face_that_is_moved_during_an_export_is_in_it(gallery, tmp_path, just_before):
    face = gallery.faces("ada")[0]
    just_before(Store, "crops", lambda: gallery.move_face(face.id, "new"))
    gallery.export(tmp_path / "all.zip")
    with Gallery.build(tmp_path / "all.zip", tmp_path / "copy") as copy:
        assert (copy.faces(), copy.subjects()) == (gallery.faces(), gallery.subjects())


def test_a_check_sees_what_was_written_just_before_its_lock_and_reads_nothing_under_it(
    place, monkeypatch
):
    """A second connection, opened under the lock, would wait for ever on a pool of one."""
    with place.open() as gallery, place.open() as other:
        store, faces = parts_of(gallery).store, [drawn.face(20, shot) for shot in range(2)]
        gallery.identify(PROBES[0])
        writing, reading, is_writing = store.writing, store.reading, []

        @contextmanager
        def late_writing():
            if not other.subjects(containing="first"):
                other.enroll("first", faces[0])
            with writing() as records:
                is_writing.append(True)
                yield records
                is_writing.pop()

        monkeypatch.setattr(store, "writing", late_writing)
        monkeypatch.setattr(
            store,
            "reading",
            lambda *given: pytest.fail("a read") if is_writing else reading(*given),
        )
        assert gallery.enroll("second", faces[1], check=True)[0].other == "first"
