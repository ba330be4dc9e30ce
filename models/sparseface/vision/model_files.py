"""The model files that photos need: their names, their checksums and who publishes them."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sparseface.errors import SparsefaceError
from sparseface.runtime.paths import is_file


class ModelFile(NamedTuple):
    """A published file. `source` is its repository and revision on Hugging Face, if it is there."""

    name: str
    size: int
    sha256: str
    source: tuple[str, str] | None = None


class ModelFiles(NamedTuple):
    """Alternative files of one network or detector, best first. `network` is the option to fetch them."""

    title: str
    network: str
    files: Sequence[ModelFile]

    def has_checksum(self, sha256: str) -> bool:
        """Whether one of the files has this SHA-256."""
        return any(file.sha256 == sha256 for file in self.files)

    def is_in(self, models: Path) -> bool:
        """Whether the models folder has one of these files. Its checksum is not tested."""
        return any(_exists(models / file.name) for file in self.files)

    def read(self, models: Path) -> bytes:
        """Read a file and check it. If none will do, the error gives the command that fetches one."""
        faults = []
        for path in (models / file.name for file in self.files):
            try:
                if self.has_checksum(checksum(content := path.read_bytes())):
                    return content
                faults.append(f"{path} is damaged, or is another file: its checksum differs")
            except FileNotFoundError:
                continue
            except OSError as error:
                faults.append(f"{path} cannot be read ({error.strerror})")
        fault = faults[0] if faults else f"{models / self.files[0].name} is missing"
        option = "" if self.network == SFACE.network else f" --network {self.network}"
        raise SparsefaceError(
            f"photos need {self.title}, and {fault}. Run: sparseface download-models{option}",
            "missing_models",
        )


def checksum(content: bytes) -> str:
    """Compute the SHA-256 of a file's content."""
    return hashlib.sha256(content).hexdigest()


def _exists(path: Path) -> bool:
    try:
        return is_file(path)
    except OSError:  # Reading it will say why.
        return True


_YUNET = "opencv/face_detection_yunet", "3cc26e7f1014a5ee5d74a42acee58bafc9d0a310"
_SFACE = "opencv/face_recognition_sface", "3d7082438a6e4551e840c9b2bb60b71e8da4b524"

_YUNET_FULL = ModelFile(
    "face_detection_yunet_2023mar.onnx",
    232_589,
    "8f2383e4dd3cfbb4553ea8718107fc0423210dc964f9f4280604804ed2552fa4",
    _YUNET,
)
_YUNET_QUANTISED = ModelFile(
    "face_detection_yunet_2023mar_int8bq.onnx",
    122_489,
    "49f000ec501fef24739071fc7e68267d32209045b6822c0c72dce1da25726f10",
    _YUNET,
)
_SFACE_FULL = ModelFile(
    "face_recognition_sface_2021dec.onnx",
    38_696_353,
    "0ba9fbfa01b5270c96627c4ef784da859931e02f04419c829e83484087c34e79",
    _SFACE,
)
_SFACE_QUANTISED = ModelFile(
    "face_recognition_sface_2021dec_int8bq.onnx",
    10_667_852,
    "fb143eea07838aa532d1c95df5f69899974ea0140e1fba05e94204be13ed74ee",
    _SFACE,
)
_AURAFACE = ModelFile(
    "glintr100.onnx",
    260_694_151,
    "a7933ea5330113b01c9b60351d8f4c33003f145d8470ac5f0e52ee2effe25c60",
    ("fal/AuraFace-v1", "af6d057c9b0ec4071d4c49c80e3539258798b609"),
)
_LANDMARKS = ModelFile(
    "shape_predictor_5_face_landmarks.dat",
    9_150_489,
    "c4b1e9804792707d3a405c2c16a80a20269e6675021f64a41d30fffafbc41888",
)
_RESNET = ModelFile(
    "dlib_face_recognition_resnet_model_v1.dat",
    22_466_066,
    "55533b28a95800a551ba546ba62fe69625c7e95a7061c338adffead08719da30",
)

YUNET = ModelFiles("the detector YuNet", "sface", [_YUNET_FULL, _YUNET_QUANTISED])
SFACE = ModelFiles("the network SFace", "sface", [_SFACE_FULL, _SFACE_QUANTISED])
AURAFACE = ModelFiles("the network AuraFace", "auraface", [_AURAFACE])
LANDMARKS = ModelFiles("dlib's landmarks", "dlib", [_LANDMARKS])
RESNET = ModelFiles("dlib's network", "dlib", [_RESNET])
