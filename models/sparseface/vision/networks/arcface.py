"""Any network in ArcFace's style: an aligned RGB face of 112×112 pixels in, one vector out."""

import numpy as np

from sparseface.errors import ImageError, InvalidArgumentError
from sparseface.pictures.decoding import Pixels
from sparseface.runtime import Array
from sparseface.vision import cutting, quality, runtimes
from sparseface.vision.parts import CloseUp
from sparseface.vision.runtimes.onnx_graphs import Graph

_SIDE = 112
_MARGIN = 27  # A stored crop has this many more pixels on each side, for other networks to use.
# Where these networks were trained to find the eyes, the nose's tip and the mouth's corners.
_LANDMARKS_X = np.array([38.2946, 73.5318, 56.0252, 41.5493, 70.7299])
_LANDMARKS_Y = np.array([51.6963, 51.5014, 71.7366, 92.3655, 92.2041])
LANDMARKS = _LANDMARKS_X + 1j * _LANDMARKS_Y
_SHORTEST, _LONGEST = 16, 4096  # An output of another length is no embedding.


class ArcFaceNetwork:
    """A `Network` that runs an ONNX file in ArcFace's style. `norms` are as in `catalogue.Entry`."""

    def __init__(self, content: bytes, name: str, norms: tuple[float, float] | None) -> None:
        self._norms = norms
        try:
            graph = Graph(content)
            self._session = runtimes.start(graph)
            self._channels_last = _has_channels_last(self._session.inputs)
            self._centres_its_input = graph.centres_its_input
            self._output, self.dimensions = self._embedding_output()
        except Exception as error:  # The errors of protobuf and the runtimes have no common base.
            cause = error if type(error) is ValueError else f"it cannot be run ({_gist(error)})"
            raise InvalidArgumentError(
                f"{name} is not a face network in ArcFace's style, which takes one RGB picture of "
                f"{_SIDE}×{_SIDE} pixels and gives one vector: {cause}",
                "bad_network",
            ) from None

    def align(self, close: CloseUp) -> Pixels:
        """Align a face by the similarity transform that best fits its landmarks to `LANDMARKS`."""
        usual = LANDMARKS + complex(_MARGIN, _MARGIN)
        zoom, shift = cutting.similarity(close.landmarks @ [1, 1j], usual)
        return cutting.warped(close.pixels, 1 / zoom, -shift / zoom, _SIDE + 2 * _MARGIN)

    def is_aligned(self, crop: Pixels) -> bool:
        """Whether a crop has the size that `align` gives."""
        return crop.shape[:2] == (_SIDE + 2 * _MARGIN,) * 2

    def embed(self, aligned: Pixels, threads: int | None) -> tuple[Array, float]:
        """Brighten the face if it is dark, and run the network once."""
        face = aligned[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
        vector = self._run(face, [self._output])[0]
        if not 0 < (norm := float(np.linalg.norm(vector))) < np.inf:
            raise ImageError("the network gives no usable vector for a face in it", "bad_vector")
        clarity = quality.between(norm, *self._norms) if self._norms else 1.0
        judged = clarity * quality.of_picture(face)
        return vector * np.float32(quality.weight(judged) / norm), judged

    def _run(self, face: Pixels, outputs: list[str]) -> list[Array]:
        planes = cutting.planes(face, cutting.gain(cutting.centre(face, 6)))
        if not self._centres_its_input:
            planes = (planes - 127.5) / 127.5
        batch = (planes.transpose(1, 2, 0) if self._channels_last else planes)[None]
        given = np.ascontiguousarray(batch, self._session.inputs[0].type)
        return [np.asarray(each, np.float32).ravel() for each in self._session.run(given, outputs)]

    def _embedding_output(self) -> tuple[str, int]:
        """Try two unlike pictures, and find the output that is a vector, and its length."""
        noise = np.random.default_rng(0).integers(0, 256, (_SIDE, _SIDE, 3), np.uint8)
        outputs = self._session.outputs
        runs = self._run(noise, outputs), self._run(np.sort(noise, axis=0), outputs)
        vectors = [each for each in zip(outputs, *runs, strict=True) if each[1].size > 1]
        if len(vectors) != 1 or not _SHORTEST <= vectors[0][1].size <= _LONGEST:
            sizes = ", ".join(str(each.size) for each in runs[0])
            raise ValueError(f"the lengths of its outputs are {sizes}")
        [(output, one, other)] = vectors
        if not one @ other < 0.9999 * np.linalg.norm(one) * np.linalg.norm(other):
            raise ValueError("it does not tell two unlike pictures apart")
        return output, one.size


def _has_channels_last(inputs: list[runtimes.Input]) -> bool:
    """Check that a network's one input is a face, and say whether its channels come last."""
    if len(inputs) == 1 and len(inputs[0].shape) == 4 and inputs[0].type in {"float32", "float16"}:
        for channels_last, wanted in enumerate([(1, 3, _SIDE, _SIDE), (1, _SIDE, _SIDE, 3)]):
            sides = zip(inputs[0].shape, wanted, strict=True)
            if all(side in {needed, None} for side, needed in sides):
                return bool(channels_last)
    taken = " and ".join(f"a {each.type} tensor of shape {list(each.shape)}" for each in inputs)
    raise ValueError(f"it takes {taken or 'nothing'}")


def _gist(error: Exception) -> str:
    return str(error).strip().partition("\n")[0][:200] or type(error).__name__
