"""The fast ways of running networks and of cutting faces give the plain ways' numbers."""

import cmath
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy.ndimage import map_coordinates

from sparseface.vision import cutting, model_files, runtimes
from sparseface.vision.networks import dlib_resnet
from tests import drawn, model_copies
from tests.processes import COMMAND, environment

points = st.builds(complex, st.floats(-30, 60), st.floats(-30, 60))
zooms = st.builds(cmath.rect, st.floats(0.1, 3), st.floats(-3.2, 3.2))


@given(st.integers(1, 40), st.integers(1, 40), zooms, points)
def test_warping_is_bilinear_interpolation(height, width, zoom, shift):
    pixels = np.random.default_rng(0).integers(0, 256, (height, width), np.uint8)
    rows, columns = np.mgrid[:12, :12]
    places = zoom * (columns + 1j * rows) + shift
    plain = map_coordinates(pixels, [places.imag, places.real], float, order=1, mode="nearest")
    assert np.abs(cutting.warped(pixels, zoom, shift, 12) - plain).max() <= 1.5


@given(zooms, points)
def test_a_similarity_is_recovered(zoom, shift):
    corners = np.array([0, 30, 15 + 20j, 2 + 40j, 28 + 40j])
    assert cutting.similarity(corners, zoom * corners + shift) == pytest.approx(
        (zoom, shift), abs=1e-9
    )


def test_a_picture_shrunk_in_strips_is_the_picture_shrunk_whole():
    pixels = np.random.default_rng(0).integers(0, 256, (1501, 1000, 3), np.uint8)
    np.testing.assert_array_equal(cutting.reduced(pixels, 3), Image.fromarray(pixels).reduce(3))


@pytest.mark.parametrize("name", [model_copies.SFACE, model_copies.ARCFACE])
def test_a_network_without_its_prelu_layers_gives_the_same_vector(models, name):
    import onnx
    import onnxruntime

    from sparseface.vision.runtimes.onnx_graphs import Graph

    graph = Graph(model_copies.find(name).read_bytes())
    face = np.random.default_rng(0).uniform(
        0, 255 if graph.centres_its_input else 1, (1, 3, 112, 112)
    )
    files = [graph.to_bytes(tuned=tuned) for tuned in (False, True)]
    plain, tuned = (
        onnxruntime.InferenceSession(file).run(None, {graph.inputs[0].name: face.astype("f4")})[0]
        for file in files
    )
    np.testing.assert_allclose(tuned, plain, atol=1e-4 * np.abs(plain).max())
    layers = [{node.op_type for node in onnx.load_from_string(file).graph.node} for file in files]
    assert ["PRelu" in each for each in layers] == [True, False]


def test_a_gpu_is_asked_for_first_where_there_is_one(models, monkeypatch):
    import onnxruntime

    from sparseface.vision.runtimes.onnx_graphs import Graph

    providers = ["CUDAExecutionProvider", "CPUExecutionProvider"]
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["Other", *providers])
    asked, session = [], onnxruntime.InferenceSession
    monkeypatch.setattr(
        onnxruntime, "InferenceSession", lambda file, _, each: asked.append(each) or session(file)
    )
    runtimes.start(Graph(model_files.YUNET.read(models)))
    assert asked == [providers]


def test_the_runtime_reports_to_nobody(photo_gallery, models, lfw, tmp_path):
    """With its telemetry on, ONNX Runtime keeps a device's id and events in the home folder."""
    variables = environment({"models": models}) | {"HOME": str(tmp_path)}
    variables["XDG_CACHE_HOME"] = str(tmp_path)
    for name in "ORT_DISABLE_TELEMETRY", "CI":  # It also keeps quiet wherever CI is set.
        variables.pop(name, None)
    photo = min((lfw / "strangers").iterdir())
    subprocess.run([*COMMAND, "detect", photo_gallery, photo], env=variables, check=True)
    assert list(tmp_path.rglob("*onnxruntime*")) == []


def test_dlibs_network_gives_dlibs_own_numbers(models):
    import dlib

    ours = dlib_resnet.ResNet(model_files.RESNET.read(models))
    theirs = dlib.face_recognition_model_v1(str(models / model_files.RESNET.files[0].name))
    noise = np.random.default_rng(0).integers(0, 256, (150, 150, 3), np.uint8)
    for face in noise, np.asarray(Image.fromarray(drawn.face(0)).resize((150, 150)).convert("RGB")):
        np.testing.assert_allclose(ours(face), theirs.compute_face_descriptor(face), atol=1e-5)


def test_dlibs_network_is_loaded_with_its_detector(models):
    from sparseface.vision.detectors import hog

    hog._detector.cache_clear()
    hog.Hog(models)
    assert hog._detector.cache_info().currsize == 1
