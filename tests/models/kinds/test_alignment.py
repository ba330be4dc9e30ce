"""Crops that are not cut alike: alignment, the learned metric, and wrong pixels."""

import base64
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import affine_transform, gaussian_filter

from sparseface import Gallery
from sparseface.kinds.crops import corruption, metric, warping
from sparseface.kinds.crops.alignment import Aligner
from sparseface.kinds.crops.settings import CropSettings
from sparseface.kinds.crops.views import CropView
from sparseface.learning.folds import Sample, folds_of
from sparseface.pictures.png import from_png
from tests import drawn
from tests.models.places import FORMAT_1
from tests.processes import sparseface

POSE = np.array([1.04, 0.09, 0.06, -0.05])


def moved(picture, pose=POSE):
    """The NumPy twin of `warp`."""
    (a, b, x, y), size = pose, np.array(picture.shape)
    matrix, centre = np.array([[a, b], [-b, a]]), (size - 1) / 2
    offset = centre + size * [y, x] - matrix @ centre
    return affine_transform(picture, matrix, offset, order=1, mode="nearest")


def likeness(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]


def named(gallery, probes):
    return [result.faces[0].subject for result in gallery.identify(probes)]


def test_warping_and_finding_the_pose_again():
    picture = gaussian_filter(np.random.default_rng(0).normal(size=(40, 32)), 2).astype("f")
    assert_allclose(warping.warp(picture[None], POSE[None], 1.0)[0], moved(picture), atol=1e-3)
    poses = (POSE + np.array([0.02, -0.02, 0.02, 0.02]))[None, None]
    warping.refine(picture[None], warping.warp(picture[None], POSE[None], 0.0), poses)
    assert_allclose(poses[0, 0], POSE, atol=0.008)


def test_the_inverse_root():
    root = np.random.default_rng(0).normal(size=(30, 50))
    expected = np.linalg.inv(np.linalg.cholesky(root @ root.T))
    assert_allclose(metric._inverse_root(root @ root.T), expected, atol=1e-9)


def test_a_probe_that_is_cut_otherwise_is_found_and_a_stranger_is_not(gallery):
    probes = [moved(drawn.face(person, 9)) for person in range(26)]
    assert named(gallery, probes) == [*drawn.NAMES, *[None] * 20]
    assert gallery.verify("ben", probes[1])[0].faces[0].match
    assert list(gallery.identify(probes[1])) == [
        type(result)("image-0", None, result.faces) for result in gallery.identify(probes)[1:2]
    ]
    gallery.enroll("new", moved(drawn.face(30), np.array([0.97, -0.05, -0.04, 0.03])))
    assert named(gallery, [drawn.face(30, 1)]) == ["new"]


def test_an_explanation_shows_the_aligned_probe_and_its_reconstruction(gallery, folder, tmp_path):
    plain = drawn.face(2, 9)
    [face] = gallery.identify(moved(plain), explain=True)[0].faces
    aligned, rebuilt = (
        from_png(base64.b64decode(each)) for each in (face.aligned, face.reconstruction)
    )
    inner = np.s_[8:-8, 8:-8]
    assert likeness(moved(plain)[inner], plain[inner]) < 0.6
    assert min(likeness(each[inner], plain[inner]) for each in (aligned, rebuilt)) > 0.85
    assert gallery.identify(plain)[0].faces[0].aligned is None
    (tmp_path / "a.png").write_bytes(drawn.encoded(moved(plain)))
    sparseface("identify", folder, tmp_path / "a.png", "--explain", "--draw", tmp_path / "out")
    pair = from_png((tmp_path / "out/a-explained.png").read_bytes())
    assert np.array_equal(pair, np.hstack([aligned, rebuilt]))


@pytest.mark.parametrize("levels", [np.arange(256), np.array([0, 255])], ids=["any", "dead"])
def test_wrong_pixels_are_mended(levels):
    rng, face = np.random.default_rng(0), gaussian_filter(drawn.face(0), 1.5)
    noisy = np.where(rng.random(face.shape) < 0.6, rng.choice(levels, face.shape), face).astype(
        "u1"
    )
    assert likeness(noisy, face) < 0.3
    assert likeness(corruption.mended(noisy), face) > 0.9
    assert corruption.mended(face) is face


def test_pixels_and_released_galleries_take_no_realignment(gallery, tmp_path):
    gallery.tune(features="pixels")
    with Gallery.open(shutil.copytree(FORMAT_1 / "contrast", tmp_path / "old")) as old:
        stored = from_png(old.face_image(old.faces("007")[0].id))
        assert (named(old, [stored]), named(old, [moved(stored)])) == (["007"], [None])
        old.tune()
        assert named(old, [moved(stored)]) == ["007"]
    [face] = gallery.identify(probe := moved(drawn.face(0)), explain=True)[0].faces
    assert np.array_equal(from_png(base64.b64decode(face.aligned)), probe)


@pytest.mark.parametrize("shots", [1, 3])
def test_no_face_teaches_the_settings_that_it_is_tried_on(monkeypatch, shots):
    faces = [drawn.face(person, shot) for person in range(5) for shot in range(shots)]
    owners, trained, learn = np.arange(5).repeat(shots), {}, CropSettings.learn

    def watched(settings, training_faces, *rest):
        trained[metric := learn(settings, training_faces, *rest)] = {
            id(each) for each in training_faces
        }
        return metric

    monkeypatch.setattr(CropSettings, "learn", watched)
    settings = CropSettings("histograms", 16, 20, 0.8, 10, 0.1, learns=True, whitened=True)
    folds = folds_of(settings, Sample(faces, owners, np.arange(len(faces))), 1)
    assert sorted(place for fold in folds for place in fold.places) == list(range(len(faces)))
    for fold in folds:
        assert trained[fold.feature_settings.metric] == set(map(id, faces)) - set(
            map(id, fold.faces)
        )


def test_the_metric_needs_one_face_each_and_has_the_same_bits_on_any_threads(tmp_path):
    for person in range(6):
        (tmp_path / f"people/{person}").mkdir(parents=True)
        (tmp_path / f"people/{person}/0.png").write_bytes(drawn.png(person))
    vectors = []
    for threads in 1, 2:
        options = {"features": "histograms", "size": (24, 30), "threads": threads, "force": True}
        with Gallery.build(tmp_path / "people", tmp_path / "g", **options) as gallery:
            results = gallery.identify([drawn.face(person, 1) for person in range(6)], threshold=0)
            assert [result.faces[0].subject for result in results] == list("012345")
            vectors.append(gallery.embed(drawn.face(9))[0].faces[0].vector)
    assert vectors[0] == vectors[1]


def test_a_pose_that_is_not_a_number_reads_nothing_outside_the_picture():
    assert not warping.warp(np.ones((1, 8, 8), "f"), np.full((1, 4), np.nan), 0.0).any()


def test_a_probe_whose_nearest_face_is_a_tombstone_keeps_a_pose():
    aligner = Aligner(np.random.default_rng(0).normal(size=(25, 25)).astype("f"))
    views = [CropView(np.random.default_rng(1).integers(0, 255, (40, 40), np.uint8))]
    assert np.isfinite(aligner.poses(views, np.zeros((3, 629), "f"), None)).all()
