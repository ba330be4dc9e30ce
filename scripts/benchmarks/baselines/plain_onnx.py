"""YuNet and SFace in a plain loop: one scan of the whole photo, then one pass for each face.

ONNX Runtime has its default settings, so each pass uses every core. The files are only mended as
far as they must be to run at all.
"""

import io
from pathlib import Path

import numpy as np
import onnxruntime
from PIL import Image

from sparseface.runtime import Array
from sparseface.vision import cutting, model_files
from sparseface.vision.networks.arcface import LANDMARKS
from sparseface.vision.runtimes.onnx_graphs import Graph

_LEAST_SCORE = 0.6
_STRIDES = 8, 16, 32


class PlainLoop:
    """Call it with an image file, for the vector of each face."""

    def __init__(self, models: Path) -> None:
        detector, network = (
            Graph(each.read(models)) for each in (model_files.YUNET, model_files.SFACE)
        )
        detector.take_any_size()
        onnxruntime.set_default_logger_severity(4)
        self._detector, self._network = (
            onnxruntime.InferenceSession(each.to_bytes(tuned=False)) for each in (detector, network)
        )

    def __call__(self, file: bytes) -> list[Array]:
        photo, vectors = Image.open(io.BytesIO(file)).convert("RGB"), []
        for landmarks in self._find(np.asarray(photo)):
            zoom, shift = cutting.similarity(LANDMARKS, landmarks)
            matrix = zoom.real, -zoom.imag, shift.real, zoom.imag, zoom.real, shift.imag
            how = Image.Transform.AFFINE, matrix, Image.Resampling.BILINEAR
            face = np.asarray(photo.transform((112, 112), *how))
            vectors.append(self._network.run(None, {"data": cutting.planes(face, 1)[None]})[0])
        return vectors

    def _find(self, pixels: Array) -> list[Array]:
        height, width = pixels.shape[:2]
        padded = np.zeros((1, 3, height + -height % 32, width + -width % 32), np.float32)
        padded[0, :, :height, :width] = pixels.transpose(2, 0, 1)[::-1]
        names = [f"{part}_{stride}" for part in ("cls", "obj", "kps") for stride in _STRIDES]
        outputs, found = self._detector.run(names, {"input": padded}), []
        for place, stride in enumerate(_STRIDES):
            is_face, is_object, [points] = outputs[place::3]
            scores = np.sqrt(is_face * is_object).ravel()
            for cell in np.flatnonzero(scores > _LEAST_SCORE).tolist():
                row, column = divmod(cell, padded.shape[3] // stride)
                landmarks = stride * (points[cell].view(np.complex64) + complex(column, row))
                found.append((scores[cell], landmarks))
        kept: list[Array] = []
        for _, face in sorted(found, key=lambda each: -each[0]):
            if all(abs(face.mean() - other.mean()) > 2 * other.std() for other in kept):
                kept.append(face)
        return kept
