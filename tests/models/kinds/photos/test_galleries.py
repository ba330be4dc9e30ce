"""Galleries of ordinary photos: building, enrolling, identifying and tuning."""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

from sparseface import Box, Gallery, InvalidArgumentError, NamedImage, SparsefaceError, evaluate
from sparseface.pictures.png import from_png
from sparseface_service import Client
from tests import drawn
from tests.montage import FACE, face_at, frame, portraits


def test_fifty_people(fifty, lfw):
    assert (fifty.info().features, fifty.info().network) == ("photo", "sface")
    probes = sorted(lfw.glob("probe/*/*"))
    faces = [face_at(result.faces, FACE) for result in fifty.identify(probes)]
    right = [
        face
        for face, path in zip(faces, probes, strict=True)
        if face and face.candidates[0].subject == path.parent.name
    ]
    assert len(right) >= 0.98 * len(probes)
    assert sum(face.subject is not None for face in right) >= 0.98 * len(probes)
    assert sum(face.confidence >= 0.9 for face in right) >= 0.9 * len(right)
    assert fifty.info().faces >= 245
    strangers = fifty.identify(sorted(lfw.glob("strangers/*")))
    assert np.mean([any(face.subject for face in each.faces) for each in strangers]) <= 0.02


def test_an_empty_gallery_decides_at_its_first_enrolment(empty, lfw):
    [(name, photo)] = portraits(lfw, 1)
    [unknown] = empty.identify(photo)[0].faces
    assert (unknown.subject, face_at([unknown], FACE)) == (None, unknown)
    pair = sorted((lfw / "enrol").iterdir())[:2]
    for person in pair:
        with sorted(person.iterdir())[0].open("rb") as file:
            empty.enroll(person.name, [file, *sorted(person.iterdir())[1:]])
    assert (empty.info().features, empty.info().faces) == ("photo", 10)
    assert empty.identify(photo)[0].faces[0].subject == name
    assert [empty.verify(each.name, photo)[0].faces[0].match for each in pair] == [True, False]
    strangers = empty.identify(sorted(lfw.glob("strangers/*"))[:100])
    assert sum(face.subject is not None for each in strangers for face in each.faces) <= 2


def test_one_person_under_two_names_makes_nobody_a_stranger(empty, lfw):
    [(name, photo)] = portraits(lfw, 1)
    photos = sorted((lfw / "enrol" / name).iterdir())
    empty.enroll("one", photos[:3])
    empty.enroll("other", photos[3:])
    assert empty.identify(photo)[0].faces[0].subject in {"one", "other"}


def test_twenty_people_in_twelve_megapixels_take_under_a_gibibyte(
    photo_gallery, lfw, models, tmp_path
):
    people, zooms = portraits(lfw, 20), [0.5, 0.8, 1, 1.5, 2.5]
    placed = [
        (photo, 150 + i % 5 * 740, 100 + i // 5 * 700, zooms[(i + i // 5) % 5])
        for i, (_, photo) in enumerate(people)
    ]
    picture, boxes = frame((4000, 3000), placed)
    picture.save(tmp_path / "group.jpg", quality=92)
    script = (
        "import sys, sparseface\n"
        "with sparseface.Gallery.open(sys.argv[1], models=sys.argv[2]) as gallery:\n"
        "    print(gallery.identify(sys.argv[3])[0].faces)\n"
        "print(next(line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line))"
    )
    arguments = [sys.executable, "-c", script, photo_gallery, models, tmp_path / "group.jpg"]
    printed, kibibytes = subprocess.check_output(arguments, text=True).splitlines()
    assert int(kibibytes) < 2**20
    faces = eval(printed, vars(sys.modules["sparseface.results"]))
    named = [getattr(face_at(faces, box), "subject", None) for box in boxes]
    assert sum(found == name for found, (name, _) in zip(named, people, strict=True)) >= 19
    areas = [face.box.width * face.box.height for face in faces]
    assert areas == sorted(areas, reverse=True)


def test_enrolling_a_photo_of_several_people(empty, lfw):
    (_, one), (_, other) = portraits(lfw, 2)
    equals, boxes = frame((900, 300), [(one, 20, 20, 1), (other, 330, 20, 1)])
    unequal, _ = frame((900, 600), [(one, 200, 50, 2), (other, 700, 20, 0.7)])
    error = empty.enroll("one", equals)[0].error
    assert error.code == "several_faces"
    listed = re.findall(r"x=(\d+) y=(\d+) width=(\d+) height=(\d+)", error.message)
    faces = [SimpleNamespace(box=Box(*map(int, each))) for each in listed]
    assert all(face_at(faces, box) for box in boxes)
    [first, again] = empty.enroll("one", [unequal, drawn.encoded(unequal)])
    assert first.id == again.id is not None
    loose = Box(330, 20, 250, 250)
    assert empty.enroll("other", NamedImage("both", equals, loose))[0].error is None
    faces = empty.identify(equals)[0].faces
    assert [face_at(faces, box).subject for box in boxes] == ["one", "other"]
    [boxed] = empty.identify(NamedImage("both", equals, boxes[1]))[0].faces
    assert (boxed.subject, boxed.box) == ("other", boxes[1])
    assert (
        empty.identify(NamedImage("both", equals, Box(900, 0, 50, 50)))[0].error.code == "bad_box"
    )
    assert from_png(empty.face_image(first.id)).shape == (166, 166, 3)


def test_a_server_gives_the_librarys_answers_to_many_at_once(
    fifty, photo_gallery, lfw, models, serve_app
):
    pictures = [frame((1100, 700), [(photo, 700, 300, 1)])[0] for _, photo in portraits(lfw, 8)]
    expected = [fifty.identify(picture, explain=True) for picture in pictures]
    with (
        Client(serve_app(photo_gallery, models=models).url) as client,
        ThreadPoolExecutor(8) as pool,
    ):
        assert (
            list(pool.map(lambda each: client.identify(each, explain=True), pictures)) == expected
        )


def test_without_the_models_it_gives_the_line_to_run(few, photo_gallery, tmp_path):
    with pytest.raises(SparsefaceError, match=r"ordinary photos.*Run: sparseface download-models"):
        Gallery.build(few, tmp_path / "gallery")
    with Gallery.open(photo_gallery) as gallery:
        assert len(gallery.subjects()) == 50
        with pytest.raises(SparsefaceError, match="download-models"):
            gallery.identify(drawn.face(0))


def test_without_the_extra_it_gives_the_line_to_run(few, lfw, people, gallery, tmp_path, no_extra):
    with pytest.raises(SparsefaceError, match=r"ordinary photos.*pip install -e '\.\[photos\]'"):
        Gallery.build(few, tmp_path / "photos")
    error = gallery.identify(portraits(lfw, 1)[0][1])[0].error
    assert (error.code, "pip install" in error.message) == ("not_a_crop", True)


def test_tuning_changes_what_a_gallery_holds_and_an_export_keeps_it(few, lfw, models, tmp_path):
    probes = [photo for _, photo in portraits(lfw, 4)]
    with Gallery.build(few, tmp_path / "gallery", models=models) as gallery:
        expected = gallery.identify(probes, explain=True)
        gallery.export(tmp_path / "all.zip")
        with Gallery.build(tmp_path / "all.zip", tmp_path / "copy", models=models) as copy:
            assert copy.identify(probes, explain=True) == expected
        assert gallery.tune(features="gradients").network is None
        assert face_at(
            gallery.identify(frame((800, 600), [(probes[0], 0, 0, 1)])[0])[0].faces, FACE
        )
        assert gallery.tune(features="photo").features == "photo"
        assert gallery.identify(probes, explain=True) == expected
        with pytest.raises(InvalidArgumentError, match="cannot become vectors"):
            gallery.tune(features="vectors")


def test_evaluate_takes_photos(few, models):
    found = evaluate(few, splits=2, models=models)
    assert (found.features, found.accuracy) == ("photo", 1)


@pytest.mark.parametrize(("size", "mode"), [((640, 480), "L"), ((300, 380), "RGB")])
def test_a_first_close_up_makes_a_gallery_of_photos(empty, lfw, size, mode):
    [(_, photo)], [(_, other)] = portraits(lfw, 1, "enrol"), portraits(lfw, 1)
    width = 140 * size[0] / size[1]
    empty.enroll(
        "one", photo.resize(size, box=(125 - width / 2, 60, 125 + width / 2, 200)).convert(mode)
    )
    assert empty.identify(other)[0].faces[0].subject == "one"
    empty.remove("one")
    assert empty.info().features == "photo"
