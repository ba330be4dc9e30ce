"""Watch an RTSP or MJPEG camera: always its newest frame, and through any loss of the connection.

FFmpeg's errors quote the URL, password and all. Only their `strerror` is ever passed on.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import av
from av.container import InputContainer

from sparseface.errors import SourceError
from sparseface.runtime import urls
from sparseface.storage.store import log
from sparseface.video.frames import LOOK_EVERY, Frame, Sampler, aspect_of, pixel_limit

_RTSP = {
    "format_whitelist": "rtsp",
    "protocol_whitelist": "rtsp,rtsps,rtp,udp,tcp,tls",
    "rtsp_flags": "prefer_tcp",
    "allowed_media_types": "video",
}
_MJPEG = {"format_whitelist": "mpjpeg,mjpeg", "protocol_whitelist": "http,https,httpproxy,tcp,tls"}
_OPTIONS = {"rtsp": _RTSP, "rtsps": _RTSP, "http": _MJPEG, "https": _MJPEG}
# By default FFmpeg would study a stream for some seconds first.
_PROMPTLY = {"analyzeduration": "1", "fpsprobesize": "0"}
_CONNECTING, _SILENCE = 10.0, 5.0  # the seconds that each may last
_UNDECODABLE = 20.0  # seconds with no frame; key frames are seldom half as far apart
_PAUSES = 0.25, 4.0  # the first and the longest, between attempts to connect again
_MOST_WAITING = 2**25  # bytes since a key frame


class _Connection(NamedTuple):
    decoder: av.VideoCodecContext
    aspect: float


@contextmanager
def watch(url: str, name: str, max_pixels: int) -> Iterator[Iterator[Frame]]:
    """Connect to a camera, and give its frames without end. Only one that never worked fails."""
    camera = _Camera(url, name, max_pixels)
    receiver = threading.Thread(target=camera.receive, args=[camera.connect()], daemon=True)
    receiver.start()
    try:
        yield camera.frames()
    finally:
        camera.stopping.set()
        receiver.join(1)  # If the camera is silent, the thread ends at its timeout.


class _Camera:
    """One thread receives packets, and keeps those since the last key frame. The caller's decodes them.

    So however slow the caller is, the socket is drained, and neither delay nor memory builds up.
    """

    def __init__(self, url: str, name: str, max_pixels: int) -> None:
        self._url, self._name, self._limit = urls.normalised(url), name, pixel_limit(max_pixels)
        if (options := _OPTIONS.get(self._url.partition(":")[0])) is None:
            raise _bad(name, "a camera's URL begins with rtsp://, rtsps://, http:// or https://")
        self._format: str | None = None
        self._options = options | _PROMPTLY | self._limit
        self.stopping, self._lock = threading.Event(), threading.Lock()
        self._waiting: list[tuple[_Connection, av.Packet[av.VideoStream], float]] = []
        self._waiting_bytes, self._is_lost = 0, False

    def connect(self) -> InputContainer:
        """Open the stream, or raise an error that does not hold the password."""
        try:
            container = av.open(
                self._url,
                "r",
                self._format,
                self._options,
                timeout=(_CONNECTING, _SILENCE),
                metadata_errors="replace",
            )
        except av.FFmpegError as error:
            cause = _cause(error)
        else:
            if container.streams.video and container.streams.video[0].codec_context:
                return container
            container.close()
            cause = "it sends no video that can be decoded"
        raise _bad(self._name, cause)  # Out here, FFmpeg's error is not even its context.

    def receive(self, first: InputContainer) -> None:
        """Take in packets until `stopping` is set, and connect again whenever they cease."""
        has_parts = first.format.name == "mpjpeg"
        if not self._drain(first) and has_parts:
            # The parts' headers are not as FFmpeg wants. This format seeks only the JPEGs.
            self._format = "mjpeg"
        pause = _PAUSES[0]
        while not self.stopping.is_set():
            if not self._is_lost:
                log.warning("%s: the stream has stopped; connecting again", self._name)
                self._is_lost, pause = True, _PAUSES[0]
            if not self.stopping.wait(pause):
                pause = min(2 * pause, _PAUSES[1])
                with suppress(SourceError):
                    self._drain(self.connect())

    def _drain(self, container: InputContainer) -> bool:
        """Receive for as long as one connection lasts, and say whether anything came."""
        has_come = False
        with suppress(av.FFmpegError), container:
            stream = container.streams.video[0]
            stream.codec_context.options = self._limit
            connection = _Connection(stream.codec_context, aspect_of(stream))
            for packet in container.demux(stream):
                if self.stopping.is_set() or not packet.size:
                    break
                has_come = True
                if self._is_lost:
                    log.warning("%s: the stream is back", self._name)
                    self._is_lost = False
                with self._lock:
                    if packet.is_keyframe or self._waiting_bytes > _MOST_WAITING:
                        self._waiting, self._waiting_bytes = [], 0
                    self._waiting.append((connection, packet, time.monotonic()))
                    self._waiting_bytes += packet.size
        return has_come

    def frames(self) -> Iterator[Frame]:
        """Yield the newest frame a few times a second. Times count from the first connection."""
        sampler, origin, latest = Sampler(), time.monotonic(), None
        has_warned = False
        while True:
            now = time.monotonic() - origin
            if frame := self._newest(sampler, origin):
                latest, has_warned = frame.start, False
            gap = now - (latest or 0)
            if gap > _UNDECODABLE and not has_warned:
                cause = "no frame can be decoded; they are damaged, or too large"
                if latest is None:
                    raise _bad(self._name, cause)
                if not self._is_lost:
                    log.warning("%s: %s", self._name, cause)
                has_warned = True
            yield frame or Frame(now, now, gap > _SILENCE, None)  # An outage ends every track.
            time.sleep(max(origin + now + LOOK_EVERY - time.monotonic(), 0))

    def _newest(self, sampler: Sampler, origin: float) -> Frame | None:
        """Decode the packets that are waiting, and take the last frame."""
        with self._lock:
            packets, self._waiting, self._waiting_bytes = self._waiting, [], 0
        newest = None
        for (decoder, aspect), packet, arrival in packets:
            with suppress(av.FFmpegError):  # The next key frame mends it.
                for frame in decoder.decode(packet):
                    sampler.notice(frame)
                    start = max(arrival - origin, 0)
                    newest = frame, start, start, aspect
        return sampler.take(*newest) if newest else None


def _cause(error: av.FFmpegError) -> str:
    match error:
        case av.error.HTTPUnauthorizedError() | av.error.HTTPForbiddenError():
            return "the camera wants another user or password, as in rtsp://USER:PASSWORD@HOST/PATH"
        case av.error.ExitError():
            return "the camera does not answer"
        case av.error.InvalidDataError() | av.error.ArgumentError() | av.error.EOFError():
            return "it is not an RTSP or MJPEG stream; if it is a video file, download it first"
    return f"the camera cannot be reached: {error.strerror}"


def _bad(name: str, cause: str) -> SourceError:
    return SourceError(f"{name}: {cause}", "bad_camera")
