"""Notice motion in a camera's frames, from a small grid of their brightness."""

import math
from collections import deque

import av
import numpy as np
from av.video.reformatter import VideoReformatter
from PIL import Image

from sparseface.runtime import Array
from sparseface.video.frames import upright

_CELLS, _SMALLEST_CELL = 240 * 135, 4  # A cell is 8 pixels wide at 1080p, and averages out noise.
_WITH_LUMA = {f"yuv{j}{chroma}p" for j in ("", "j") for chroma in (411, 420, 422, 440, 444)}
# A cell has changed if it differs by this many times the median cell, kept within these levels.
_TIMES_THE_NOISE, _LEVELS = 6, (10, 24)
_TOGETHER = 3  # changed cells within a square of nine; noise changes them singly
_SAMPLED = 2000  # cells, from which the light and the noise are estimated
# A burnt-in clock is within this share of the height from the top or the bottom, and at most so tall.
_MARGIN, _TEXT_HEIGHT = 0.14, 0.07
_STEPS, _TICK = 3, 0.9  # No clock changes so many times within so many seconds.


def grid_of(frame: av.VideoFrame) -> Array:
    """Return the mean brightness of each cell of the upright frame, converting no usual frame."""
    is_usual = frame.format.name in _WITH_LUMA
    luma = (frame if is_usual else VideoReformatter().reformat(frame, format="gray")).planes[0]
    width, height = frame.width, frame.height
    half = max(round(math.sqrt(width * height / _CELLS) / 2), _SMALLEST_CELL // 2)
    # Two rows of each cell are enough.
    size, stride = (width, max(height // half, 1)), luma.line_size * min(height, half)
    rows = Image.frombuffer("L", size, memoryview(luma), "raw", "L", stride, 1)  # type: ignore[arg-type]
    cells = np.asarray(rows.reduce((2 * half, 2)))
    return upright(frame, cells, width, height).pixels.astype(np.float32)


class Motion:
    """Compares each grid with one that was kept, so that a slow change adds up until it counts.

    `region` is the left, top, right and bottom of the part that counts, as fractions.
    """

    def __init__(self, region: tuple[float, ...]) -> None:
        self._region = region
        self._kept = self._latest = np.empty((0, 0), np.float32)
        self._steps = deque([-math.inf] * _STEPS, _STEPS)  # when a margin last changed

    def keep(self) -> None:
        """Compare later grids with the one just seen."""
        self._kept = self._latest

    def sees(self, grid: Array, time: float) -> bool:
        """Whether this grid, of a frame that came at `time` in seconds, shows motion."""
        (left, top, right, bottom), (height, width) = self._region, grid.shape
        rows, columns = _span(top, bottom, height), _span(left, right, width)
        before, now = self._latest, grid[rows, columns]
        self._latest = now
        if not now.shape == before.shape == self._kept.shape:
            return True
        if abs(now.mean() - before.mean()) > _LEVELS[0]:  # A lamp may show someone who stood there.
            return True
        if not (changed := _changed_rows(self._kept, now)).any():
            return False
        places = (np.arange(height)[rows][changed] + 0.5) / height
        margins = places[places < _MARGIN], places[places > 1 - _MARGIN]
        if sum(map(len, margins)) < len(places):
            return True
        if max(map(len, margins)) > _TEXT_HEIGHT * height:
            return True
        # It is a clock, or someone far away. Only the clock rests between one second and the next.
        if _changed_rows(before, now).any():
            self._steps.append(time)
        return time - self._steps[0] < _TICK


def _span(start: float, end: float, cells: int) -> slice:
    """Return the cells between two fractions, widened to be enough for a change to count."""
    first = max(min(round(start * cells), cells - _TOGETHER), 0)
    return slice(first, max(round(end * cells), first + _TOGETHER))


def _changed_rows(before: Array, now: Array) -> Array:
    """Say for each row whether it has a patch of change that the light does not explain."""
    step = max(round(math.sqrt(now.size / _SAMPLED)), 1)
    sample = np.s_[::step, ::step]
    old, new = before[sample], now[sample]
    spread = old - old.mean()
    gain = ((spread * new).mean() + 1) / ((spread * spread).mean() + 1)  # 1 for a blank wall
    change = np.abs(now - gain * before - (new.mean() - gain * old.mean()))
    changed = change > np.clip(_TIMES_THE_NOISE * np.median(change[sample]), *_LEVELS)
    if np.count_nonzero(changed) < _TOGETHER:
        return np.zeros(len(now), bool)
    padded = np.pad(changed, 1).view(np.uint8)
    down = padded[:-2] + padded[1:-1] + padded[2:]
    around = down[:, :-2] + down[:, 1:-1] + down[:, 2:]
    return np.asarray((changed & (around >= _TOGETHER)).any(axis=1))
