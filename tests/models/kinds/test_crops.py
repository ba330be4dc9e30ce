"""The features of crops, each beside its NumPy twin, and probes that are no usual crop."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from scipy.ndimage import gaussian_filter
from sklearn.datasets import load_sample_images

from sparseface import Box, Gallery
from sparseface.kinds.crops.features import FEATURES
from sparseface.kinds.crops.views import CropView, shrunk
from sparseface.pictures.png import from_png, grey
from tests import drawn
from tests.montage import face_at, opened, portraits

FACE = grey(drawn.face(0))


sizes = pytest.mark.parametrize(
    "picture", [FACE[:h, :w].astype("f", order="C") for h, w in [(80, 64), (37, 22), (4, 5)]]
)


def unit(values):
    return values.ravel() / np.linalg.norm(values)


def blur(values, sigma):
    return gaussian_filter(values, sigma, mode="nearest", truncate=3)


def subject(gallery, image):
    return gallery.identify([image])[0].faces[0].subject


@pytest.mark.parametrize(("width", "height"), [(16, 20), (21, 33), (64, 80), (4, 4)])
def test_shrinking_averages_over_boxes(width, height):
    fine = np.repeat(np.repeat(FACE, height, 0), width, 1)
    expected = fine.reshape(height, 80, width, 64).mean((1, 3))
    assert_allclose(shrunk([CropView(FACE)], width, height)[0], expected, rtol=1e-4)


@sizes
def test_contrast(picture):
    detail = np.log(picture + 1) - blur(np.log(picture + 1), 1)
    assert_allclose(
        FEATURES["contrast"].vectors(picture[None])[0],
        unit(detail / (np.sqrt(blur(detail**2, 1)) + 0.01)),
        atol=1e-4,
    )


@sizes
def test_gradients(picture):
    dy, dx = np.gradient(np.log(picture + 1))
    size, angle = np.hypot(dx, dy), np.arctan2(dy, dx)
    leaning = [size / (size + 0.03) * np.cos(angle - i * np.pi / 4).clip(0) ** 4 for i in range(8)]
    pooled = np.sqrt([blur(each, 2.4)[2::4, 2::4] for each in leaning])
    expected = unit(np.r_[unit(np.stack([dx, dy]) / (size + 0.01)), unit(pooled - pooled.mean(0))])
    assert_allclose(FEATURES["gradients"].vectors(picture[None])[0], expected, atol=1e-4)


@pytest.mark.parametrize(
    "reshape",
    [
        lambda face: np.asarray(Image.fromarray(face).resize((300, 200))),
        lambda face: np.pad(face, ((0, 0), (20, 20))),
        lambda face: face[8:-8],
        lambda face: np.asarray(Image.fromarray(face).resize((32, 40))),
    ],
    ids=["stretched", "with margins", "cut square", "small"],
)
def test_a_probe_of_another_shape_is_fitted(gallery, reshape):
    assert [subject(gallery, reshape(drawn.face(person, 9))) for person in range(6)] == drawn.NAMES


def test_noise_and_a_wall_are_unknown(gallery):
    rng = np.random.default_rng(0)
    for image in (
        rng.integers(0, 256, (80, 64)),
        np.linspace(90, 130, 64) + rng.normal(0, 1, (80, 64)),
        np.indices((80, 64)).sum(0),
    ):
        assert subject(gallery, image) is None


@pytest.mark.parametrize("extra", [True, False])
def test_crops_in_colour_stay_crops(lfw, models, tmp_path, extra, request):
    extra or request.getfixturevalue("no_extra")
    for name, photo in portraits(lfw, 12):
        (tmp_path / "crops" / name).mkdir(parents=True)
        photo.crop((65, 60, 185, 190)).resize((165, 180)).save(tmp_path / "crops" / name / "1.png")
    with Gallery.build(tmp_path / "crops", tmp_path / "gallery", models=models) as gallery:
        assert gallery.info().network is None


def test_a_photo_sent_to_a_gallery_of_crops_is_cut_to_match(shared, models, tmp_path):
    for path in shared.glob("data/ORL/*/[1-5].pgm"):
        (tmp_path / "crops" / path.parent.name).mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, tmp_path / "crops" / path.parent.name / path.name)
    probes, photos = sorted(shared.glob("data/ORL/*/6.pgm"))[:20], []
    for probe in probes:
        photos.append(Image.new("L", (640, 480), 60))
        photos[-1].paste(opened(probe).resize((138, 168), Image.Resampling.BICUBIC), (400, 100))
    with Gallery.build(tmp_path / "crops", tmp_path / "gallery", models=models) as gallery:
        faces = [
            face_at(each.faces, Box(400, 120, 138, 168)) for each in gallery.identify(photos, 0)
        ]
        assert sum(f.subject == p.parent.name for f, p in zip(faces, probes, strict=True)) >= 15
        [taken] = gallery.enroll("new", photos[0])
        assert from_png(gallery.face_image(taken.id)).shape == (112, 92)
        assert gallery.identify(opened(probes[0]).resize((920, 1120)))[0].faces[0].box is None
        scene = Image.fromarray(load_sample_images().images[0])
        for faceless in scene, scene.convert("L").resize((600, 800)):
            assert gallery.identify(faceless)[0].faces == []
            assert gallery.enroll("new", faceless)[0].error.code == "no_face"
    with Gallery.open(tmp_path / "gallery") as gallery:
        for result in *gallery.identify(photos[0]), *gallery.enroll("new", photos[1]):
            assert (result.error.code, "download-models" in result.error.message) == (
                "not_a_crop",
                True,
            )


def test_a_run_of_like_files_is_answered_as_each_is_alone(gallery):
    files = [drawn.encoded(grey(drawn.face(person % 8, person)), "PPM") for person in range(40)]
    blank = drawn.encoded(np.full_like(FACE, 9), "PPM")
    for odd in files[0], blank, files[0][:-1], files[0] + b"more", files[0].replace(b"\n", b"\r\n"):
        batch = [*files[:13], odd, *files[13:]]
        alone = [gallery.identify(file)[0] for file in batch]
        assert [
            (each.error and each.error.code, each.faces) for each in gallery.identify(batch)
        ] == [(each.error and each.error.code, each.faces) for each in alone]
