"""Decide whether a response of YuNet is a face, and which way up. A point is x + iy.

The response is cut out at the size that the network sees best, brightened, and viewed from each
side. So a tilted face costs a few small passes, and not another scan of the photo.
"""

import cmath
import math

from sparseface.pictures.decoding import Pixels
from sparseface.vision import cutting
from sparseface.vision.detectors.yunet_network import Response, YuNetNetwork

# These were set on LFW's faces, shrunk, turned and covered, and on scenes with no face.
_SURE = 0.9  # A face on its head is often seen as upright, but hardly ever with this score.
_SURE_WHEN_TURNED = 0.925  # Of many views, one is more likely to reach it by chance.
_POSSIBLE = 0.45  # Within 45° of upright, nearly all faces have this score,
_NEAR = 0.6  # and most have this.
_FACE, _TURNED_FACE = 0.6, 0.75  # the score that makes it a face, when upright and when not
_UPRIGHT_BONUS = 0.06  # Most faces are upright, so another view must be clearer by this much.
_LEVEL = math.radians(6)
_TILT_SEEN = 0.45  # The landmarks show only this share of a face's tilt.

_SIDE, _FACE_SIZE = 128, 80  # the side of a view, and the size of the face in it


def is_sure(face: Response) -> bool:
    """Whether a response is certainly a face, and was nearly level in the view that found it."""
    return face.score >= _SURE and abs(face.tilt) < _LEVEL


def is_upright(face: Response) -> bool:
    """Whether a face leans by less than 40° in the photo."""
    return face.level.real > 0.77


def reported_score(face: Response) -> float:
    """Rescale a response's score so that the threshold for a face is 0.8, as callers expect."""
    return 1 - 0.2 * (1 - face.score) / (1 - _FACE)


def _preference(view: Response) -> float:
    return view.score + _UPRIGHT_BONUS * (view.across.real > 0.9)


class CloserLook:
    """Re-examines one doubtful response. `levels` is the photo's pyramid, keyed by its zoom factors."""

    def __init__(self, network: YuNetNetwork, levels: dict[int, Pixels], seen: Response) -> None:
        self._network, self._seen = network, seen
        shrink = max(int(seen.size / _FACE_SIZE), 1)
        unit = max(zoom for zoom in levels if zoom <= shrink)
        middle, reach = seen.middle / unit, 1.2 * seen.size / unit
        around, corner = cutting.square(levels[unit], middle, reach, shrink // unit)
        self._around, self._gain = around, cutting.gain(cutting.centre(around, 4))
        self._corner, self._zoom = unit * corner, unit * (shrink // unit)

    def face(self) -> Response | None:
        """Return the face as it is seen when level, or None if there is no face."""
        if not (best := self._clearest_view()):
            return None
        for _ in range(2):
            if abs(best.tilt) < _LEVEL / 2:
                break
            turned = self._view(best.across * cmath.rect(1, best.tilt / _TILT_SEEN))
            if not turned or turned.score < best.score - 0.01:
                break
            best = turned
        return best if best.score >= (_FACE if is_upright(best) else _TURNED_FACE) else None

    def _clearest_view(self) -> Response | None:
        """Return the best view among the four quarter turns, and the diagonals next to promising ones."""
        views = dict[int, Response]()
        for eighths in 0, 4, 2, 6, 1, 7, 3, 5:
            neighbours = (views.get((eighths + step) % 8) for step in (-1, 1))
            if eighths % 2 and not any(each and each.score >= _NEAR for each in neighbours):
                continue
            if view := self._view(self._seen.across * cmath.rect(1, eighths * math.pi / 4)):
                if view.score >= (_SURE_WHEN_TURNED if eighths else _SURE):
                    return view
                views[eighths] = view
        return max(views.values(), key=_preference, default=None)

    def _view(self, across: complex) -> Response | None:
        """Run the network on a view whose rows have this direction in the photo."""
        zoom = across * self._seen.size / _FACE_SIZE
        shift = self._seen.middle - zoom * complex(_SIDE, _SIDE) / 2
        within = zoom / self._zoom, (shift - self._corner) / self._zoom
        faces = self._network(cutting.warped(self._around, *within, _SIDE), self._gain, _POSSIBLE)
        in_photo = (face.mapped(zoom, shift) for face in faces)
        return next(filter(self._seen.is_same_face, in_photo), None)
