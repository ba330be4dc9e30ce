"""Decide whether a response of YuNet is a face, and which way up. A point is x + iy.

The response is cut out at the size that the network sees best, brightened, and viewed from each
side. So a tilted face costs a few small passes, and not another scan of the photo.

Among so many views, a hand or a fold of cloth often scores fairly well in one. So a view makes a
face by itself only if it is clear. Any other face needs the scan and one mirrored view to agree.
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
_UPRIGHT_BONUS = 0.06  # Most faces are upright, so another view must be clearer by this much.
_LEVEL = math.radians(6)
_TILT_SEEN = 0.45  # The landmarks show only this share of a face's tilt.

# These were set on the half of WIDER's photos that the benchmarks do not measure on.
_CLEAR = 0.85  # An upright view with this score is a face, whatever the scan's score was.
_FACE = 0.6  # So is a response whose scores in the scan and in the mirror have this mean,
_SCAN_WEIGHT = 0.7  # in which the scan has this weight.
_UNSEEN = 0.3  # the score of a mirror that shows nothing
_LARGE = 0.4  # of the photo's longer side

_SIDE, _FACE_SIZE = 128, 80  # the side of a view, and the size of the face in it
_MIRROR_SIDE, _MIRRORED_SIZE = 160, 64  # More of its surroundings tell a face from a hand.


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
        self._photo_side = max(levels[1].shape[:2])
        shrink = max(int(seen.size / _FACE_SIZE), 1)
        unit = max(zoom for zoom in levels if zoom <= shrink)
        middle, reach = seen.middle / unit, _MIRROR_SIDE / _MIRRORED_SIZE / 2 * seen.size / unit
        around, corner = cutting.square(levels[unit], middle, reach, shrink // unit)
        self._around, self._gain = around, cutting.gain(cutting.centre(around, 4))
        self._corner, self._zoom = unit * corner, unit * (shrink // unit)

    def face(self) -> Response | None:
        """Return the face as it is seen when level, or None if there is no face."""
        best = self._clearest_view()
        best = self._levelled(best) if best and best.score >= _NEAR else None
        if best and self._is_enough(best):
            return best
        if not (face := self._seen_again()):
            return None
        if best and best.score >= _CLEAR:
            return best
        if best and is_upright(best):
            # An unclear view has better landmarks than the scan, but often boxes a whole head.
            score = max(face.score, best.score)
            return face._replace(score=score, landmarks=best.landmarks, across=best.across)
        return face if is_upright(face) else None

    def _is_enough(self, view: Response) -> bool:
        """Whether a view makes a face by itself.

        A photo has few places for a face that takes up much of it, so that is seldom chance.
        """
        if view.size > _LARGE * self._photo_side:
            return view.score >= (_FACE if is_upright(view) else _CLEAR)
        return view.score >= (_CLEAR if is_upright(view) else _SURE)

    def _seen_again(self) -> Response | None:
        """Return the scan's response with its better score, if a mirrored view bears it out."""
        seen = self._seen
        needed = (_FACE - _SCAN_WEIGHT * seen.score) / (1 - _SCAN_WEIGHT)
        if needed <= _UNSEEN:
            return seen
        if needed > _SURE:
            return None
        zoom = seen.across * seen.size / _MIRRORED_SIZE
        middle = complex(_MIRROR_SIDE, _MIRROR_SIDE) / 2
        for face in self._network(self._cut(zoom, _MIRROR_SIDE)[:, ::-1], self._gain, needed):
            is_in_place = abs(face.middle - middle) < _MIRRORED_SIZE / 4
            if is_in_place and 2 / 3 < face.size / _MIRRORED_SIZE < 3 / 2:
                return seen._replace(score=max(seen.score, face.score))
        return None

    def _levelled(self, view: Response) -> Response:
        """Turn a view towards the face's own tilt, as long as the face stays as clear."""
        for _ in range(2):
            if abs(view.tilt) < _LEVEL / 2:
                break
            turned = self._view(view.across * cmath.rect(1, view.tilt / _TILT_SEEN))
            if not turned or turned.score < view.score - 0.01:
                break
            view = turned
        return view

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
        faces = self._network(self._cut(zoom, _SIDE), self._gain, _POSSIBLE)
        in_photo = (face.mapped(zoom, self._shift(zoom, _SIDE)) for face in faces)
        return next(filter(self._seen.is_same_face, in_photo), None)

    def _cut(self, zoom: complex, side: int) -> Pixels:
        """Cut a square around the response, in which one pixel is a step of `zoom` in the photo."""
        shift = self._shift(zoom, side) - self._corner
        return cutting.warped(self._around, zoom / self._zoom, shift / self._zoom, side)

    def _shift(self, zoom: complex, side: int) -> complex:
        """Return where in the photo such a square has its top left corner."""
        return self._seen.middle - zoom * complex(side, side) / 2
