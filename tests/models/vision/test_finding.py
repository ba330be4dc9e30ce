"""Faces of any size and tilt are found where they are, and nothing else is."""

from itertools import product

import numpy as np
import pytest
from PIL import Image
from sklearn.datasets import load_sample_images

from scripts.benchmarks import conditions
from sparseface import Box, NamedImage
from sparseface.vision.detectors.yunet_network import YuNetNetwork
from tests import drawn
from tests.montage import FACE, face_at, frame, opened, portraits


@pytest.mark.parametrize(
    ("size", "zoom"), [((1920, 1080), 0.3), ((4000, 3000), 0.5), ((7000, 4000), 9)]
)
def test_one_face_is_found_where_it_is(fifty, lfw, size, zoom):
    [(name, photo)] = portraits(lfw, 1)
    picture, [box] = frame(size, [(photo, size[0] // 2 - 60, size[1] // 3, zoom)])
    [face] = fifty.identify(drawn.encoded(picture, "JPEG", quality=92))[0].faces
    assert (face.subject, face_at([face], box)) == (name, face)
    assert 0.7 < face.box.width / box.width < 1.4


def test_faces_of_16_pixels_are_found_in_48_megapixels(fifty, lfw):
    people = portraits(lfw, 10)
    placed = [(photo, 710 * i + 37, 571 * i + 11, 0.176) for i, (_, photo) in enumerate(people)]
    picture, boxes = frame((8000, 6000), placed)
    faces = fifty.identify(drawn.encoded(picture, "JPEG", quality=95))[0].faces
    assert sum(face_at(faces, box) is not None for box in boxes) >= 9


@pytest.mark.parametrize("size", [(112, 112), (900, 900), (6000, 8000)])
def test_a_face_that_fills_the_frame(fifty, lfw, size):
    [(name, photo)] = portraits(lfw, 1)
    width = 130 * size[0] / size[1]
    close = photo.resize(
        size, Image.Resampling.BILINEAR, (125 - width / 2, 62, 125 + width / 2, 192)
    )
    [face] = fifty.identify(drawn.encoded(close, "JPEG"))[0].faces
    assert (face.subject, face.box.width > 0.6 * size[0]) == (name, True)


def test_a_face_is_found_once_wherever_the_tiles_meet(fifty, lfw):
    [(name, photo)] = portraits(lfw, 1)
    placed = [(photo, 500 + 21 * i, 130 * i, 0.5) for i in range(11)]
    picture, boxes = frame((1400, 1430), placed)
    faces = fifty.identify(picture)[0].faces
    assert len(faces) == len(boxes)
    assert [face_at(faces, box).candidates[0].subject for box in boxes] == [name] * len(boxes)


def test_a_large_face_across_two_tiles_is_boxed_whole(fifty, lfw):
    people = portraits(lfw, 3)
    placed = [(photo, 1250 * i, 1000, 4) for i, (_, photo) in enumerate(people)]
    faces = fifty.identify(frame((4000, 3000), placed)[0])[0].faces
    assert [face.box.height / face.box.width > 1.2 for face in faces[:3]] == [True] * 3


def test_parts_of_two_faces_are_not_taken_for_a_third(fifty, lfw):
    faces = fifty.identify(lfw / "probe/Laura_Bush/Laura_Bush_0004.jpg")[0].faces
    assert faces[0].subject == "Laura_Bush"


def test_a_near_face_does_not_hide_a_far_one(fifty, lfw):
    people = portraits(lfw, 2)
    picture, boxes = frame(
        (2560, 1440), [(people[0][1], 100, 100, 2.5), (people[1][1], 2000, 900, 0.3)]
    )
    faces = fifty.identify(picture)[0].faces
    assert [face_at(faces, box).subject for box in boxes] == [name for name, _ in people]


@pytest.mark.parametrize("orientation", [3, 6, 8])
def test_boxes_are_in_the_picture_as_its_tag_turns_it(fifty, lfw, orientation):
    [(name, photo)] = portraits(lfw, 1)
    picture, [box] = frame((900, 500), [(photo, 600, 40, 1)])
    exif = Image.Exif()
    exif[0x0112] = orientation
    stored = picture.rotate({6: 90, 3: 180, 8: 270}[orientation], expand=True)
    [face] = fifty.identify(drawn.encoded(stored, "JPEG", exif=exif, quality=92))[0].faces
    assert (face.subject, face_at([face], box)) == (name, face)


@pytest.mark.parametrize(
    ("size", "degrees"),
    [*(((900, 500), each) for each in (90, 180, 270, 45, -45)), ((3000, 2000), 90)],
)
def test_a_face_that_is_not_upright(fifty, lfw, size, degrees):
    [(name, photo)] = portraits(lfw, 1)
    zoom = size[1] / 700
    picture, [box] = frame(size, [(photo.rotate(degrees, Image.Resampling.BICUBIC), 600, 40, zoom)])
    [face] = fifty.identify(picture)[0].faces
    assert (face.subject, face_at([face], box)) == (name, face)


@pytest.mark.parametrize("degrees", [90, -90, 50, 135])
def test_tilted_faces_are_found_beside_upright_ones(fifty, lfw, degrees):
    people = portraits(lfw, 22)
    placed = [
        (photo.rotate(degrees * (i % 2), Image.Resampling.BICUBIC), i % 6 * 300, i // 6 * 270, 1)
        for i, (_, photo) in enumerate(people)
    ]
    picture, boxes = frame((1920, 1080), placed)
    faces = fifty.identify(picture)[0].faces
    right = [
        getattr(face_at(faces, box), "subject", None) == name
        for box, (name, _) in zip(boxes, people, strict=True)
    ]
    assert (sum(right[::2]), sum(right[1::2]) >= 10) == (11, True)


def test_landmarks_are_the_eyes_the_nose_and_the_mouth(fifty, lfw):
    [(_, photo)] = portraits(lfw, 1)
    picture, _ = frame((2000, 1200), [(photo, 700, 100, 4)])
    [face] = fifty.detect(picture)[0].faces
    usual = np.array([(103, 114), (147, 114), (125, 138), (106, 160), (144, 160)])  # in LFW
    assert np.abs((np.array(face.landmarks) - (700, 100)) / 4 - usual).max() < 12


def test_no_face_is_an_empty_list_and_is_not_enrolled(fifty, empty):
    scenes = load_sample_images().images
    assert [(each.error, each.faces) for each in fifty.identify(scenes)] == [(None, [])] * 2
    assert [each.error.code for each in empty.enroll("x", scenes)] == ["no_face"] * 2
    assert empty.subjects() == []


def test_a_faint_face_that_takes_up_much_of_its_photo(fifty, lfw):
    random = np.random.default_rng(0)
    photos = [conditions.doorbell(photo, random) for _, photo in portraits(lfw, 50)]
    assert sum(face_at(each.faces, FACE) is not None for each in fifty.detect(photos)) >= 49


@pytest.mark.parametrize(
    ("side", "mode", "least"), [(160, "RGB", 16), (160, "L", 14), (1000, "RGB", 16)]
)
def test_a_tight_crop_of_a_face_in_a_real_mask(fifty, shared, side, mode, least):
    paths = sorted((shared / "data/RMFRD").glob("*/*"))
    masked = [path for path in paths if path.parent.name not in path.name][:20]
    crops = [opened(path).convert(mode).resize((side, side)) for path in masked]
    faces = [each.faces[0] for each in fifty.detect(crops) if each.faces]
    assert len(faces) >= least
    for face in faces:
        eye, other_eye, _, mouth, _ = np.array(face.landmarks) / side
        assert 0 < eye[0] < other_eye[0] < 1
        assert 0 < eye[1] < mouth[1] < 1


def test_a_piece_of_a_scene_with_the_shape_of_a_crop_has_no_face(fifty):
    pieces = [
        scene[top : top + 160, left : left + 160]
        for scene in load_sample_images().images
        for top, left in product(range(0, 260, 80), range(0, 480, 80))
    ]
    assert [each.faces for each in fifty.detect(pieces)] == [[]] * len(pieces)


def test_a_picture_with_no_face_is_scanned_about_once(fifty, monkeypatch):
    scanned, scan = [], YuNetNetwork.__call__

    def counted(self, pixels, *rest):
        scanned.append(pixels.shape[0] * pixels.shape[1])
        return scan(self, pixels, *rest)

    monkeypatch.setattr(YuNetNetwork, "__call__", counted)
    assert fifty.identify(Image.new("RGB", (4000, 3000), "skyblue"))[0].faces == []
    assert not scanned
    scene = Image.fromarray(load_sample_images().images[0]).resize((1920, 1080))
    assert fifty.identify(scene)[0].faces == []
    assert 0.5 < sum(scanned) / (1920 * 1080) < 2


def test_a_thin_picture_and_a_huge_box(fifty):
    strip = np.random.default_rng(0).integers(0, 256, (30, 30_000), np.uint8)
    assert fifty.identify(strip)[0].faces == []
    [face] = fifty.identify(NamedImage("strip", strip, Box(0, 0, 30_000, 30)))[0].faces
    assert face.subject is None


@pytest.mark.parametrize("shape", [(1, 1), (2, 900, 3), (900, 2), (7, 7, 3), (33, 801)])
def test_a_picture_of_a_few_pixels_has_no_face(fifty, shape):
    [result] = fifty.identify(np.random.default_rng(0).integers(0, 256, shape, np.uint8))
    assert result.faces == []
    assert result.error is None or result.error.code == "image_too_small"
