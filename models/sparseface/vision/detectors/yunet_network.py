"""One pass of the YuNet network (Wu, Peng and Yu 2023). A point is a complex number, x + iy."""

import cmath
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sparseface.pictures.decoding import Pixels
from sparseface.runtime import Array
from sparseface.vision import cutting, runtimes
from sparseface.vision.runtimes.onnx_graphs import Graph

_STRIDES = 8, 16, 32
_OUTPUTS = [f"{part}_{stride}" for stride in _STRIDES for part in ("cls", "obj", "bbox", "kps")]


class Response(NamedTuple):
    """A response of the network. `width` and `height` are those of the face when it is upright.

    The `landmarks` are the eyes, the tip of the nose and the corners of the mouth. The picture was
    scanned with the direction `across` as its rows.
    """

    score: float
    middle: complex
    width: float
    height: float
    landmarks: Array
    across: complex = 1

    @property
    def size(self) -> float:
        """The longer side of the face."""
        return max(self.width, self.height)

    @property
    def level(self) -> complex:
        """The face's horizontal direction, at right angles to the line from its eyes to its mouth."""
        eye, other_eye, _, mouth, other_mouth = self.landmarks.tolist()
        return cmath.rect(1, cmath.phase((mouth + other_mouth - eye - other_eye) * -1j))

    @property
    def tilt(self) -> float:
        """The angle in radians by which the landmarks leant in the picture that was scanned."""
        return cmath.phase(self.level / self.across)

    def mapped(self, zoom: complex, shift: complex) -> "Response":
        """Return this response with each point z moved to zoom·z + shift."""
        score, middle, width, height, landmarks, across = self
        size = abs(zoom)
        sides, points = (size * width, size * height), zoom * landmarks + shift
        return Response(score, zoom * middle + shift, *sides, points, across * zoom / size)

    def is_same_face(self, other: "Response") -> bool:
        """Whether the two are too close, for their size, to be two faces."""
        return _are_one(self.middle, self.size, other.middle, other.size)


def _are_one(middle: complex, size: float, other_middle: complex, other_size: float) -> bool:
    close = abs(middle - other_middle) < (size + other_size) / 5
    return close and size / 4 < other_size < 4 * size


def distinct(responses: Iterable[Response]) -> list[Response]:
    """Keep the first response of each face."""
    kept, places = list[Response](), list[tuple[complex, float]]()
    for each in responses:
        middle, size = each.middle, each.size
        if not any(_are_one(middle, size, *place) for place in places):
            kept.append(each)
            places.append((middle, size))
    return kept


class YuNetNetwork:
    """YuNet's network. It finds upright faces of about 12 to 300 pixels, and tilted ones only faintly."""

    def __init__(self, content: bytes) -> None:
        graph = Graph(content)
        graph.take_any_size()
        self._session = runtimes.start(graph)

    def __call__(self, pixels: Pixels, gain: float, least: float) -> list[Response]:
        """Find the faces with a score above `least`, clearest first, after multiplying by `gain`."""
        height, width = pixels.shape[:2]
        padded = np.zeros((1, 3, height + -height % 32, width + -width % 32), np.float32)
        padded[0, ::-1, :height, :width] = cutting.planes(pixels, gain)  # It takes BGR.
        outputs, found = self._session.run(padded, _OUTPUTS), list[Response]()
        for place, stride in enumerate(_STRIDES):
            is_face, is_object, [boxes], [points] = outputs[4 * place : 4 * place + 4]
            squares, columns = (is_face * is_object).ravel(), padded.shape[3] // stride
            if not len(cells := np.flatnonzero(squares > least**2)):
                continue
            corners = cells % columns + 1j * (cells // columns)
            middles = stride * (corners + boxes[cells, 0] + 1j * boxes[cells, 1])
            widths, heights = (stride * np.exp(boxes[cells, 2:])).T.tolist()
            landmarks = stride * (corners[:, None] + points[cells].view(np.complex64))
            scores = np.sqrt(squares[cells]).tolist()
            found += map(Response, scores, middles.tolist(), widths, heights, landmarks)
        return distinct(sorted(found, key=lambda each: -each.score))
