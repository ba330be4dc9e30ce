"""Copies of the model files, for tests alone. `scripts/setup dev` fetches them."""

import shutil
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = Path(__file__).parents[1] / ".venv/model-copies"

YUNET = "face_detection_yunet_2023mar_int8bq.onnx"
SFACE = "face_recognition_sface_2021dec_int8bq.onnx"
ARCFACE = "w600k_mbf.onnx"
DLIB = "shape_predictor_5_face_landmarks.dat", "dlib_face_recognition_resnet_model_v1.dat"


def find(name):
    """The path of a copy, or None. The packages that have them are never imported."""
    spec = find_spec("face_recognition_models")
    folders = [_PACKAGES, *([Path(spec.origin).parent] if spec else [])]
    return next((path for folder in folders for path in folder.rglob(name)), None)


def gather(folder, *names):
    """Make a models folder that has these files."""
    folder.mkdir(exist_ok=True)
    for name in names:
        shutil.copyfile(find(name), folder / name)
    return folder
