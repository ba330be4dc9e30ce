"""Decode an open file's frames, time them by its own clock, and notice what is missing from it."""

from collections.abc import Iterator
from typing import Any

import av
from av.container import InputContainer

_USUAL_RATE = 25  # frames a second, where a file does not say
_SLACK = 0.25  # seconds by which a whole file may end before it says it does
# The clocks of these formats may jump, as where recordings are joined. This many seconds is a jump.
_JOINABLE, _JUMP = {"mpegts", "mpeg"}, 10
_TRANSPORT_PACKETS = 188, 192, 204  # the sizes, in bytes, that MPEG-TS comes in


class Playback:
    """One pass through a file. Damage is passed over, and is known once the pass has ended."""

    def __init__(self, container: InputContainer, stream: av.VideoStream) -> None:
        self._container, self._stream, self._format = container, stream, container.format.name
        self._origin = (container.start_time or 0) / av.time_base
        self._usual = 1 / float(stream.guessed_rate or _USUAL_RATE)
        self._tick = float(stream.time_base or 0)  # The last frames do not always carry their own.
        self._reached = 0.0  # by any stream, since the sound may outlast the picture
        size = max(container.size or 0, 0)
        self.is_damaged = self._format == "mpegts" and all(size % n for n in _TRANSPORT_PACKETS)

    @property
    def stated_end(self) -> float:
        """The time at which the file says that it ends, or 0 if it does not say."""
        duration = (self._container.duration or 0) / av.time_base
        match self._format.partition(",")[0]:
            case "avi":  # FFmpeg has scaled its duration to what is left of it.
                return self._stream.frames * self._tick
            case "mov":
                return duration
            case "matroska" | "flv":
                return duration - self._origin
        return 0

    @property
    def is_cut_short(self) -> bool:
        """Whether the file has ended before it said it would."""
        return self.stated_end > self._reached + max(_SLACK, 2 * self._usual)

    def frames(self) -> Iterator[tuple[av.VideoFrame, float, float]]:
        """Yield each frame with its start and its end. It lasts until the next, as the rate may vary."""
        shown, start, origin = None, 0.0, self._origin
        for frame in self._decoded():
            time = 0 if frame.pts is None else frame.pts * self._tick - origin
            if shown is None:
                start = max(time, 0)
            else:
                has_jumped = self._format in _JOINABLE and abs(time - start) > _JUMP
                end = start + self._usual if has_jumped or time <= start else time
                if has_jumped and frame.pts is not None:
                    origin += time - end
                yield shown, start, end
                start = end
            shown = frame
        if shown is not None:
            yield shown, start, start + (shown.duration * self._tick or self._usual)

    def _decoded(self) -> Iterator[av.VideoFrame]:
        for packet in self._packets():
            try:
                yield from self._stream.codec_context.decode(packet)
            except av.FFmpegError:
                self.is_damaged = True

    def _packets(self) -> "Iterator[av.Packet[Any] | None]":
        """Yield the video's packets, and then the None that empties the decoder."""
        try:
            for packet in self._container.demux():
                if (stamp := packet.dts if packet.pts is None else packet.pts) is not None:
                    end = float((stamp + (packet.duration or 0)) * packet.time_base) - self._origin
                    self._reached = max(self._reached, end)
                if packet.stream is self._stream and packet.size:
                    self.is_damaged |= packet.is_corrupt
                    yield packet
        except (av.FFmpegError, OSError):
            self.is_damaged = True
        yield None
