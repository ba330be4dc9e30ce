"""Choosing a network, moving to another, and never comparing the vectors of two."""

import shutil
from importlib.util import find_spec

import numpy as np
import pytest

from sparseface import Gallery, GalleryError, InvalidArgumentError, SparsefaceError
from sparseface.gallery import parts_of
from tests import model_copies
from tests.montage import FACE, face_at, frame, portraits
from tests.processes import sparseface


def names_in(gallery, people):
    results = gallery.identify([photo for _, photo in people])
    return [face_at(result.faces, FACE).subject for result in results]


def finds_the_four(gallery, lfw):
    people = portraits(lfw, 8)
    return names_in(gallery, people) == [name for name, _ in people[:4]] + [None] * 4


def write_network(path, shape=("n", 3, 112, 112), length=32, scale=1.0):
    """A linear network that stands in for a user's own."""
    import onnx
    from onnx import helper, numpy_helper

    weights = scale * np.random.default_rng(0).normal(size=(np.prod(shape[1:]), length))
    graph = helper.make_graph(
        [
            helper.make_node("Flatten", ["x"], ["flat"]),
            helper.make_node("MatMul", ["flat", "w"], ["y"]),
        ],
        "linear",
        [helper.make_tensor_value_info("x", onnx.TensorProto.FLOAT, shape)],
        [helper.make_tensor_value_info("y", onnx.TensorProto.FLOAT, [shape[0], length])],
        [numpy_helper.from_array(weights.astype(np.float32), "w")],
    )
    onnx.save(
        helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 13)]), path
    )
    return path


@pytest.fixture(scope="module")
def on_dlib(few, dlib_models, tmp_path_factory):
    path = tmp_path_factory.mktemp("on-dlib") / "gallery"
    return path, sparseface("build", few, path, models=dlib_models)


def test_with_only_dlibs_files_a_build_uses_them_and_says_so(on_dlib, dlib_models, lfw):
    path, built = on_dlib
    for printed in built.stdout, sparseface("info", path).stdout:
        assert "dlib's older network" in printed
        assert "tune GALLERY --network sface" in printed
    with Gallery.open(path, models=dlib_models) as gallery:
        assert gallery.info().network == "dlib-resnet-v1"
        assert finds_the_four(gallery, lfw)
        [(name, photo)] = portraits(lfw, 1)
        picture, [box] = frame((900, 500), [(photo.rotate(90), 600, 40, 0.7)])
        assert face_at(gallery.identify(picture)[0].faces, box).subject == name


def test_a_gallery_stays_on_dlib_until_it_is_moved(on_dlib, dlib_models, models, lfw, tmp_path):
    path = shutil.copytree(on_dlib[0], tmp_path / "gallery")
    with Gallery.open(path, models=dlib_models) as gallery:
        with pytest.raises(SparsefaceError, match=r"Run: sparseface download-models$"):
            gallery.tune(network="sface")
        assert finds_the_four(gallery, lfw)
    with Gallery.open(path, models=models) as gallery, Gallery.open(path, models=models) as other:
        faces = gallery.faces()
        assert finds_the_four(other, lfw)
        assert gallery.tune().network == gallery.tune(features="photo").network == "dlib-resnet-v1"
        moved = gallery.tune(network="sface")
        assert (moved.network, moved.advice, gallery.faces()) == ("sface", None, faces)
        assert finds_the_four(other, lfw)
        [(name, photo)] = portraits(lfw, 1)
        assert other.enroll(name, photo)[0].error is None
        assert gallery.tune(network="dlib").network == "dlib-resnet-v1"
        assert finds_the_four(other, lfw)


def test_an_empty_gallery_keeps_the_network_that_it_was_made_with(models, lfw, tmp_path):
    [(name, photo)] = portraits(lfw, 1)
    with Gallery.create(tmp_path / "gallery", network="dlib", models=models) as gallery:
        for _ in range(2):
            assert (gallery.info().features, gallery.info().network) == ("photo", "dlib-resnet-v1")
            gallery.enroll(name, photo)
            assert gallery.info().network == "dlib-resnet-v1"
            gallery.remove(name)
        assert gallery.tune(network="sface").network == "sface"


def test_a_users_own_network(few, lfw, models, tmp_path):
    own = shutil.copyfile(model_copies.find(model_copies.ARCFACE), tmp_path / "my nét.onnx")
    with Gallery.build(few, tmp_path / "gallery", network=own, models=models) as gallery:
        assert gallery.info().network == "my nét.onnx"
        assert len(gallery.embed(portraits(lfw, 1)[0][1])[0].faces[0].vector) == 512
        assert finds_the_four(gallery, lfw)
        strangers = gallery.identify(sorted(lfw.glob("strangers/*"))[:50])
        assert not any(face.subject for each in strangers for face in each.faces)


def test_an_own_file_that_is_gone_or_changed_gives_no_answer(few, lfw, models, tmp_path, spawn):
    """A process keeps a network that it has loaded, so each search is by a new one."""
    own, path = write_network(tmp_path / "own.onnx"), tmp_path / "gallery"
    Gallery.build(few, path, network=own, models=models).close()
    probe, elsewhere = min(few.glob("*/*")), model_copies.gather(tmp_path / "m", model_copies.YUNET)
    expected = spawn("identify", path, probe, models=elsewhere).stdout
    own.rename(tmp_path / "kept")
    assert (
        "own.onnx, is missing" in spawn("identify", path, probe, models=elsewhere, status=1).stderr
    )
    write_network(own, scale=-1)
    ended = spawn("identify", path, probe, models=elsewhere, status=1)
    assert (ended.stdout, "checksum differs" in ended.stderr) == ("", True)
    (tmp_path / "kept").rename(elsewhere / own.name)
    assert spawn("identify", path, probe, models=elsewhere).stdout == expected


def test_a_published_file_that_is_another_gives_no_answer(photo_gallery, lfw, tmp_path):
    folder = model_copies.gather(tmp_path / "models", model_copies.YUNET)
    shutil.copyfile(model_copies.find(model_copies.ARCFACE), folder / model_copies.SFACE)
    with (
        Gallery.open(photo_gallery, models=folder) as gallery,
        pytest.raises(
            SparsefaceError, match=rf"{model_copies.SFACE} is damaged, or is another file"
        ),
    ):
        gallery.identify(portraits(lfw, 1)[0][1])


def test_a_published_file_under_another_name_is_known(models, tmp_path):
    own = shutil.copyfile(models / model_copies.SFACE, tmp_path / "renamed.onnx")
    with Gallery.create(tmp_path / "gallery", network=own, models=models) as gallery:
        assert gallery.info().network == "sface"


def test_the_full_and_the_quantised_detector_agree(photo_gallery, fifty, shared, lfw, tmp_path):
    folder = model_copies.gather(tmp_path / "models", model_copies.SFACE)
    shutil.copy(shared / "models/face_detection_yunet_2023mar.onnx", folder)
    people = portraits(lfw, 10)
    with Gallery.open(photo_gallery, models=folder) as gallery:
        assert names_in(gallery, people) == names_in(fifty, people) == [name for name, _ in people]


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path: None, "cannot be read: No such file"),
        (lambda path: path.mkdir(), "cannot be read: Is a directory"),
        (lambda path: path.write_bytes(b""), "is not a face network"),
        (lambda path: path.write_text("version https://git-lfs"), "it cannot be run"),
        (
            lambda path: shutil.copy(model_copies.find(model_copies.YUNET), path),
            r"\[1, 3, 640, 640\]",
        ),
        (lambda path: write_network(path, (1, 1, 112, 112)), r"shape \[1, 1, 112, 112\]"),
        (lambda path: write_network(path, length=2), "the lengths of its outputs are 2"),
        (lambda path: write_network(path, scale=0), "does not tell two unlike pictures apart"),
    ],
    ids=["missing", "folder", "empty", "text", "detector", "grey", "classifier", "constant"],
)
def test_a_file_that_is_no_such_network(few, models, tmp_path, write, cause):
    write(path := tmp_path / "wrong.onnx")
    with pytest.raises(InvalidArgumentError, match=rf"wrong\.onnx.*{cause}"):
        Gallery.build(few, tmp_path / "gallery", network=path, models=models)
    assert not (tmp_path / "gallery").exists()


def test_a_network_with_its_channels_last(models, tmp_path):
    own = write_network(tmp_path / "own.onnx", (1, 112, 112, 3))
    with Gallery.create(tmp_path / "gallery", network=own, models=models) as gallery:
        assert gallery.info().network == "own.onnx"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"network": ""}, "one of sface, auraface, dlib, or the path"),
        ({"network": "facenet"}, "not 'facenet'"),
        ({"network": 3}, "not 3"),
        ({"network": "sface", "features": "pixels"}, "network"),
        ({"network": "auraface"}, "download-models --network auraface"),
    ],
)
def test_a_network_that_cannot_be_used(models, tmp_path, options, message):
    with pytest.raises(SparsefaceError, match=message):
        Gallery.create(tmp_path / "gallery", models=models, **options)
    assert not (tmp_path / "gallery").exists()


def test_another_networks_vectors_are_never_compared(few, lfw, models, tmp_path):
    [(name, photo)] = portraits(lfw, 1)
    with Gallery.build(few, tmp_path / "gallery", models=models) as gallery:
        with parts_of(gallery).live.writing() as records:
            records.set_embedding({"network": "a-later-network", "dimensions": 128})
        with pytest.raises(GalleryError, match=r"a-later-network.*tune GALLERY --features photo"):
            gallery.identify(photo)
        gallery.tune(features="photo")
        assert gallery.identify(photo)[0].faces[0].subject == name


def test_sface_needs_no_dlib_and_dlib_needs_no_onnx(few, models, tmp_path, monkeypatch):
    for absent, network in ("dlib", "sface"), ("onnxruntime", "dlib-resnet-v1"):
        for module in "sparseface.vision.catalogue", "sparseface.runtime.extras":
            monkeypatch.setattr(
                f"{module}.find_spec",
                lambda name, absent=absent: None if name == absent else find_spec(name),
            )
        with Gallery.build(few, tmp_path / absent, models=models) as gallery:
            assert gallery.info().network == network
