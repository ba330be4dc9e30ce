"""Watch a camera: yield its newest frames, and reconnect whenever the connection is lost."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import NamedTuple

import av
import httpx
from av.container import InputContainer

from sparseface.errors import SourceError, SparsefaceError
from sparseface.runtime import urls
from sparseface.storage.store import log
from sparseface.video.cameras.http import Http
from sparseface.video.cameras.link import SILENCE, CameraError, Link, LoginError
from sparseface.video.cameras.login import Login
from sparseface.video.cameras.rtsp import Rtsp
from sparseface.video.frames import LOOK_EVERY, Frame, Sampler, aspect_of, pixel_limit

_LINKS: dict[str, Callable[[str, Login, Mapping[str, str]], Link]] = {
    "rtsp://": Rtsp,
    "rtsps://": Rtsp,
    "http://": Http,
    "https://": Http,
}
_UNDECODABLE = 20.0  # seconds with no frame; key frames are seldom half as far apart
_PAUSES = 0.25, 4.0  # the first and the longest, between attempts to connect again
_PAUSE_AFTER_REFUSAL = 30.0  # Cameras lock out an address that keeps giving a wrong password.
_MOST_WAITING = 2**25  # bytes since a key frame


class _Connection(NamedTuple):
    decoder: av.VideoCodecContext
    aspect: float


@contextmanager
def watch(
    url: str, name: str, max_pixels: int, *, is_patient: bool = False
) -> Iterator[Iterator[Frame]]:
    """Connect to a camera, and give its frames without end.

    One that does not work at the start is an error, unless the watch `is_patient`.
    """
    limit, hanging_up = pixel_limit(max_pixels), ExitStack()
    camera = _Camera(link := _link_to(url, name, limit), name, limit, is_patient)
    try:
        first = None if is_patient else link.open(hanging_up)
    except BaseException as error:
        hanging_up.close()
        link.close()
        raise _bad(name, str(error)) if isinstance(error, CameraError) else error from None
    receiver = threading.Thread(target=camera.receive, args=[first, hanging_up], daemon=True)
    receiver.start()
    try:
        yield camera.frames()
    finally:
        camera.stopping.set()
        receiver.join(1)  # If the camera is silent, the thread ends at its timeout.


def _link_to(url: str, name: str, limit: Mapping[str, str]) -> Link:
    scheme, login, rest, is_ambiguous = urls.split(url)
    if (make := _LINKS.get(scheme := scheme.lower())) is None:
        raise _bad(name, "a camera's URL begins with rtsp://, rtsps://, http:// or https://")
    if is_ambiguous:
        raise _bad(
            name,
            "it is unclear where the password ends, so nothing was sent. In the password, write "
            "@ as %40, / as %2F and ? as %3F; in the path, write @ as %40",
        )
    try:
        return make(scheme + rest, Login(login), limit)
    except (httpx.InvalidURL, UnicodeError):  # These quote it.
        raise _bad(name, "its host or its port is mistyped") from None


class _Camera:
    """A camera being watched. One thread keeps the packets since the last key frame; the caller decodes.

    So however slow the caller is, the socket is drained, and neither delay nor memory builds up.
    """

    def __init__(self, link: Link, name: str, limit: Mapping[str, str], is_patient: bool) -> None:
        self._link, self._name, self._limit, self._is_patient = link, name, limit, is_patient
        self.stopping, self._lock = threading.Event(), threading.Lock()
        self._waiting: list[tuple[_Connection, av.Packet[av.VideoStream], float]] = []
        self._waiting_bytes = 0
        self._outage: str | None = None  # its cause, as last reported

    def receive(self, container: InputContainer | None, hanging_up: ExitStack) -> None:
        """Take in packets until `stopping` is set, and connect again whenever they cease."""
        pause = _PAUSES[0]
        with closing(self._link):
            while True:
                try:
                    with hanging_up:
                        has_come = self._drain(container or self._link.open(hanging_up))
                    if not (has_come and self._link.gives_snapshots):
                        self._report("the stream has stopped")
                    pause = _PAUSES[0] if has_come else min(2 * pause, _PAUSES[1])
                except Exception as error:  # Whatever it is, this thread must go on trying.
                    is_explained = isinstance(error, CameraError | SparsefaceError)
                    cause = str(error) if is_explained else f"{type(error).__name__} was raised"
                    self._report(cause)
                    is_refused = isinstance(error, LoginError)
                    pause = _PAUSE_AFTER_REFUSAL if is_refused else min(2 * pause, _PAUSES[1])
                container = None
                if self.stopping.wait(pause):
                    return

    def _report(self, cause: str) -> None:
        if cause != self._outage and not self.stopping.is_set():
            log.warning("%s: %s; it will be tried again until it works", self._name, cause)
        self._outage = cause

    def _drain(self, container: InputContainer) -> bool:
        """Receive for as long as one connection lasts, and say whether anything came."""
        has_come = False
        with suppress(av.FFmpegError):
            stream = container.streams.video[0]
            stream.codec_context.options = dict(self._limit)
            connection = _Connection(stream.codec_context, aspect_of(stream))
            for packet in container.demux(stream):
                if self.stopping.is_set() or not packet.size:
                    break
                has_come = True
                if self._outage:
                    log.warning("%s: the stream is back", self._name)
                    self._outage = None
                with self._lock:
                    if packet.is_keyframe or self._waiting_bytes > _MOST_WAITING:
                        self._waiting, self._waiting_bytes = [], 0
                    self._waiting.append((connection, packet, time.monotonic()))
                    self._waiting_bytes += packet.size
        return has_come

    def frames(self) -> Iterator[Frame]:
        """Yield the newest frame a few times a second. Times count from the start of the watch."""
        sampler, origin, latest = Sampler(), time.monotonic(), None
        has_warned, connected = False, 0.0
        while True:
            now = time.monotonic() - origin
            if frame := self._newest(sampler, origin):
                latest, has_warned = frame.start, False
            if self._outage and (latest is not None or self._is_patient):
                connected = now  # The outage has been reported, and explains the gap.
            gap = now - (latest or 0)
            if min(gap, now - connected) > _UNDECODABLE and not has_warned:
                cause = "no frame can be decoded; they are damaged, or too large"
                if latest is None and not self._is_patient:
                    raise _bad(self._name, cause)
                log.warning("%s: %s", self._name, cause)
                has_warned = True
            yield frame or Frame(now, now, gap > SILENCE, None)  # An outage ends every track.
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


def _bad(name: str, cause: str) -> SourceError:
    return SourceError(f"{name}: {cause}", "bad_camera")
