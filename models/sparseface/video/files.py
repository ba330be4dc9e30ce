"""Read a video file as far as it goes."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import av
from av.container import InputContainer

from sparseface.errors import SourceError
from sparseface.storage.store import log
from sparseface.video.frames import Frame, Sampler, aspect_of

# A playlist would have FFmpeg open the files and URLs that it names. So only formats that hold their
# own frames are read, and FFmpeg, which gets the file from Python, may open nothing at all.
_GUARDS = {
    "format_whitelist": "mov,matroska,avi,mpegts,mpeg,flv,asf,ogg,h264,hevc",
    "protocol_whitelist": "none",
}
_USUAL_RATE = 25  # frames a second, where a file does not say
_SLACK = 0.25  # seconds by which a whole file may end before its stated length


@contextmanager
def play(path: Path, name: str, max_pixels: int) -> Iterator[Iterator[Frame]]:
    """Open a file, and give the frames to look at."""
    limit = {"max_pixels": str(min(max_pixels, 2**31 - 1))}
    with ExitStack() as stack:
        try:
            file = stack.enter_context(path.open("rb"))
        except (OSError, ValueError) as error:
            raise _bad(name, f"it cannot be read: {getattr(error, 'strerror', error)}") from None
        try:
            container = stack.enter_context(
                av.open(file, "r", options=_GUARDS | limit, metadata_errors="replace")
            )
        except (av.FFmpegError, OSError):
            raise _bad(name, _why_not_opened(file)) from None
        stream = container.streams.best("video")
        if (
            not isinstance(stream, av.VideoStream)
            or stream.disposition & av.stream.Disposition.attached_pic
        ):
            raise _bad(name, "it has no video in it")
        if stream.codec_context is None:
            raise _bad(name, "its video is in a codec that FFmpeg cannot decode")
        stream.codec_context.options, stream.codec_context.thread_type = limit, "AUTO"
        yield _sampled(_Playback(container, stream, name).frames(), aspect_of(stream))


def _sampled(
    frames: Iterator[tuple[av.VideoFrame, float, float]], aspect: float
) -> Iterator[Frame]:
    sampler = Sampler()
    for frame, start, end in frames:
        sampler.notice(frame)
        if sampler.is_due(end):
            yield sampler.take(frame, start, end, aspect)


class _Playback:
    """One pass through a file. Damage is passed over, and reported at the end."""

    def __init__(self, container: InputContainer, stream: av.VideoStream, name: str) -> None:
        self._container, self._stream, self._name = container, stream, name
        self._origin = (container.start_time or 0) / av.time_base
        self._reached, self._is_damaged = (
            0.0,
            False,
        )  # by any stream, since sound may outlast the picture

    def frames(self) -> Iterator[tuple[av.VideoFrame, float, float]]:
        """Yield each frame with its start and its end, by the file's own clock: the rate may vary."""
        usual, shown, start = 1 / float(self._stream.guessed_rate or _USUAL_RATE), None, 0.0
        for frame in self._decoded():
            time = -math.inf if frame.pts is None else frame.time - self._origin
            if shown is not None:
                yield shown, start, (start := time if time > start else start + usual)
            else:
                start = max(time, 0.0)
            shown = frame
        if shown is None:
            raise _bad(self._name, "none of its frames can be decoded; it is damaged, or too large")
        end = start + (
            float(shown.duration * shown.time_base) if shown.duration and shown.time_base else usual
        )
        yield shown, start, end
        if self._stated_length() > self._reached + max(_SLACK, 2 * usual):
            log.warning(
                "%s is cut short: it ends at %.1f s of %.1f s",
                self._name,
                end,
                self._stated_length(),
            )
        elif self._is_damaged:
            log.warning("%s is damaged or cut short, so some frames were passed over", self._name)

    def _decoded(self) -> Iterator[av.VideoFrame]:
        for packet in self._packets():
            try:
                yield from self._stream.codec_context.decode(packet)
            except av.FFmpegError:
                self._is_damaged = True

    def _packets(self) -> "Iterator[av.Packet[Any] | None]":
        """Yield the video's packets, and then the None that empties the decoder."""
        try:
            for packet in self._container.demux():
                if (stamp := packet.dts if packet.pts is None else packet.pts) is not None:
                    end = float((stamp + (packet.duration or 0)) * packet.time_base) - self._origin
                    self._reached = max(self._reached, end)
                if packet.stream is self._stream and packet.size:
                    self._is_damaged |= packet.is_corrupt
                    yield packet
        except (av.FFmpegError, OSError):
            self._is_damaged = True
        yield None

    def _stated_length(self) -> float:
        if (
            self._container.format.name == "avi"
        ):  # FFmpeg scales its duration to what is left of it.
            return float(self._stream.frames * (self._stream.time_base or 0))
        if "matroska" in self._container.format.name:  # It states when it ends.
            return (self._container.duration or 0) / av.time_base - self._origin
        return (
            (self._container.duration or 0) / av.time_base
            if "mov" in self._container.format.name
            else 0.0
        )


def _why_not_opened(file: BinaryIO) -> str:
    head = file.read(12) if file.seekable() and not file.seek(0) else b"?"
    if not head:
        return "it is empty"
    if head[4:8] == b"ftyp" and head[8:] not in {b"heic", b"avif"}:
        return (
            "its index is missing or damaged, as when a recording or a copy was cut short; without "
            "that, an MP4 or MOV file cannot be read"
        )
    return "it is damaged, or is not a video such as MP4, MOV, MKV, WebM or AVI (a playlist is not one)"


def _bad(name: str, cause: str) -> SourceError:
    return SourceError(f"{name}: {cause}", "bad_video")
