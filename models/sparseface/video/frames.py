"""Choose the frames to look at, notice cuts between them, and turn them into upright pictures."""

import math
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import av
import numpy as np
from av.filter import Graph
from av.sidedata.sidedata import SideDataContainer
from av.video.reformatter import Colorspace, VideoReformatter

from sparseface.pictures.decoding import Picture, Pixels
from sparseface.runtime import Array

LOOK_EVERY = 0.2  # seconds
# Finding faces costs by the pixel. So most looks are at a small picture, and miss the smallest faces.
_CLOSELY_EVERY = 1.0
_USUAL_PIXELS, _CLOSE_PIXELS = 960 * 540, 1920 * 1080

# A cut changes this share of the picture by this many levels, and by far more than the last frame did.
_CUT_SHARE, _CUT_LEVELS, _CUT_SUDDENNESS = 0.4, 12, 3
_THUMBNAIL, _BLACK = (32, 18), 8


class Frame(NamedTuple):
    """A frame shown from `start` to `end`, in seconds. `picture` is None if a camera sent none."""

    start: float
    end: float
    follows_cut: bool
    picture: Picture | None


class Sampler:
    """Takes a video's decoded frames in turn, detects cuts, and converts the frames that are due."""

    def __init__(self) -> None:
        self._scalers = {purpose: VideoReformatter() for purpose in ("cuts", "usual", "close")}
        self._thumbnail: Array | None = None
        self._halver: tuple[object, Graph] | None = None
        self._change, self._follows_cut = math.inf, False
        self._due = self._close_due = -math.inf

    def notice(self, frame: av.VideoFrame) -> None:
        """Note whether there is a cut before this frame."""
        before, now = self._thumbnail, self._rgb("cuts", frame, _THUMBNAIL).astype(np.int16)
        self._thumbnail = now
        if before is None:
            return
        is_shown = np.maximum(before, now).max(axis=2) > _BLACK  # Black bars never change.
        changes = np.sort(np.abs(now - before).max(axis=2)[is_shown])
        change = int(changes[int((1 - _CUT_SHARE) * len(changes))]) if len(changes) else 0
        if change >= max(_CUT_LEVELS, _CUT_SUDDENNESS * self._change):
            self._follows_cut = True
        self._change = change

    def is_due(self, end: float) -> bool:
        """Whether to look at the frame just noticed, which is shown until `end`."""
        return self._follows_cut or end > self._due

    def look_closely(self) -> None:
        """Make the next picture a close look, whether or not one is due."""
        self._close_due = -math.inf

    def take(self, frame: av.VideoFrame, start: float, end: float, aspect: float) -> Frame:
        """Make the picture of a frame whose pixels are `aspect` times as wide as they are tall."""
        follows_cut, self._follows_cut = self._follows_cut, False
        self._due = max(start + LOOK_EVERY, end) + 1e-6
        if is_close := follows_cut or end > self._close_due:
            self._close_due = max(start + _CLOSELY_EVERY, end)
        width, height = max(round(frame.width * aspect), 1), frame.height
        most = _CLOSE_PIXELS if is_close else _USUAL_PIXELS
        scale = min(math.sqrt(most / (width * height)), 1)
        size = max(round(width * scale), 1), max(round(height * scale), 1)
        pixels = self._rgb("close" if is_close else "usual", self._one_field(frame), size)
        return Frame(start, end, follows_cut, upright(frame, pixels, width, height))

    def _one_field(self, frame: av.VideoFrame) -> av.VideoFrame:
        """Halve an interlaced frame. Its fields are from two moments, and would comb a moving face."""
        if not frame.interlaced_frame:
            return frame
        shape = frame.width, frame.height, frame.format.name
        if self._halver is None or self._halver[0] != shape:  # Each graph has threads of its own.
            graph = Graph()
            source = graph.add_buffer(None, *shape[:2], frame.format, time_base=Fraction(1))
            graph.link_nodes(source, graph.add("field"), graph.add("buffersink")).configure()
            self._halver = shape, graph
        self._halver[1].vpush(frame)
        return self._halver[1].vpull()

    def _rgb(self, purpose: str, frame: av.VideoFrame, size: tuple[int, int]) -> Pixels:
        """Convert a frame. A rare colour matrix that FFmpeg cannot undo is taken for the usual one."""
        convert = partial(self._scalers[purpose].reformat, frame, *size, "rgb24", threads=1)
        try:
            converted = convert()
        except av.FFmpegError:
            converted = convert(src_colorspace=Colorspace.ITU709, dst_colorspace=Colorspace.ITU709)
        return np.asarray(converted.to_ndarray(), np.uint8)


def upright(frame: av.VideoFrame, pixels: Pixels, width: int, height: int) -> Picture:
    """Turn and mirror the pixels as the frame's display matrix says, which is a phone's rotation tag."""
    # `frame.side_data` would tie the frame into a cycle, and keep it until the next collection.
    if tag := SideDataContainer(frame).get("DISPLAYMATRIX"):  # type: ignore[call-arg]
        matrix = np.frombuffer(tag, np.int32).reshape(3, 3)
        (across, x_down), (y_across, down) = matrix[:2, :2].tolist()
        if abs(x_down) > abs(across):
            pixels, width, height = pixels.swapaxes(0, 1), height, width
            across, down = y_across, x_down
        pixels = pixels[:: -1 if down < 0 else 1, :: -1 if across < 0 else 1]
    return Picture(np.ascontiguousarray(pixels), width, height)


def aspect_of(stream: av.VideoStream) -> float:
    """Return the aspect ratio of a stream's pixels. Some camcorders' and recorders' are not square."""
    ratio = float(stream.sample_aspect_ratio or 1)
    return ratio if 1 / 4 <= ratio <= 4 else 1.0


def pixel_limit(max_pixels: int) -> dict[str, str]:
    """Make the option by which a decoder refuses larger frames."""
    return {"max_pixels": str(min(max_pixels, 2**31 - 1))}
