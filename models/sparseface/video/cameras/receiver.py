"""Receive a camera's packets in a thread, and connect again whenever they cease."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, suppress
from typing import NamedTuple

import av
from av.container import InputContainer

from sparseface.errors import SparsefaceError
from sparseface.video.cameras.link import CONNECTING, CameraError, Link, LoginError
from sparseface.video.frames import aspect_of

UNDECODABLE = 20.0  # seconds with no frame; key frames are seldom half as far apart
NO_FRAME = "no frame can be decoded; they are damaged, or too large"
PAUSES = 0.25, 4.0  # the first and the longest, between attempts to connect again
_PAUSE_AFTER_REFUSAL = 30.0  # Cameras lock out an address that keeps giving a wrong password.
_MOST_WAITING = 2**25  # bytes since a key frame
# By these seconds every timeout has passed. To connect may take several routes and logins.
_LONGEST_READ, _LONGEST_OPENING = CONNECTING + 1, 6 * CONNECTING


class Decoded(NamedTuple):
    """A frame, its pixels' aspect, its arrival by `time.monotonic`, and the outages before it."""

    frame: av.VideoFrame
    aspect: float
    arrival: float
    outages: int


class _Connection(NamedTuple):
    decoder: av.VideoCodecContext
    aspect: float
    outages: int


class Receiver:
    """Its thread keeps the packets since the last key frame, and the caller decodes them.

    So however slow the caller is, the socket is drained, and neither delay nor memory builds up.
    `outage` says why nothing comes. `report` is given each new cause, and None when packets are back.
    """

    def __init__(
        self,
        link: Link,
        limit: Mapping[str, str],
        report: Callable[[str | None], None] = lambda _: None,
    ) -> None:
        self._link, self._limit, self._report = link, limit, report
        self._stopping, self._lock = threading.Event(), threading.Lock()
        self._waiting: list[tuple[_Connection, av.Packet[av.VideoStream], float]] = []
        self._waiting_bytes, self._outages, self._deadline = 0, 0, math.inf
        self.outage: CameraError | None = None

    def start(self, container: InputContainer | None, hanging_up: ExitStack) -> None:
        """Start to receive, first from a container that is open on that stack, if one is given."""
        self._thread = threading.Thread(
            target=self._receive, args=[container, hanging_up], daemon=True
        )
        self._thread.start()

    def stop(self) -> None:
        """Hang up, and close the link."""
        self._stopping.set()
        self._thread.join(1)  # If the camera is silent, the thread ends at its timeout.

    @property
    def is_stuck(self) -> bool:
        """Whether the thread is still in a call that should have timed out."""
        return time.monotonic() > self._deadline

    def decoded(self) -> Iterator[Decoded]:
        """Decode the packets that are waiting."""
        with self._lock:
            packets, self._waiting, self._waiting_bytes = self._waiting, [], 0
        for (decoder, aspect, outages), packet, arrival in packets:
            with suppress(av.FFmpegError):  # The next key frame mends it.
                for frame in decoder.decode(packet):
                    yield Decoded(frame, aspect, arrival, outages)

    def _receive(self, container: InputContainer | None, hanging_up: ExitStack) -> None:
        pause = PAUSES[0]
        with closing(self._link):
            while True:
                self._deadline = time.monotonic() + _LONGEST_OPENING
                try:
                    with hanging_up:
                        has_come = self._drain(container or self._link.open(hanging_up))
                    if not (has_come and self._link.gives_snapshots):
                        self._fail(CameraError("the stream has stopped"))
                    pause = PAUSES[0] if has_come else min(2 * pause, PAUSES[1])
                except LoginError:
                    self._fail(LoginError())
                    pause = _PAUSE_AFTER_REFUSAL
                except Exception as error:  # Whatever it is, this thread must go on trying.
                    self._fail(CameraError(cause_of(error)))
                    pause = min(2 * pause, PAUSES[1])
                container, self._deadline = None, math.inf
                if self._stopping.wait(pause):
                    return

    def _fail(self, outage: CameraError) -> None:
        if str(outage) != str(self.outage) and not self._stopping.is_set():
            self._report(str(outage))
        self.outage = outage
        self._outages += 1

    def _drain(self, container: InputContainer) -> bool:
        """Receive for as long as one connection lasts, and say whether anything came."""
        has_come = False
        with suppress(av.FFmpegError):
            stream = container.streams.video[0]
            stream.codec_context.options = dict(self._limit)
            connection = _Connection(stream.codec_context, aspect_of(stream), self._outages)
            for packet in container.demux(stream):
                if self._stopping.is_set() or not packet.size:
                    break
                has_come, arrival = True, time.monotonic()
                self._deadline = arrival + _LONGEST_READ
                if self.outage:
                    self._report(None)
                    self.outage = None
                with self._lock:
                    if packet.is_keyframe or self._waiting_bytes > _MOST_WAITING:
                        self._waiting, self._waiting_bytes = [], 0
                    self._waiting.append((connection, packet, arrival))
                    self._waiting_bytes += packet.size
        return has_come


def cause_of(error: Exception) -> str:
    """Say what went wrong. Another library's message may quote the URL, so only its type is given."""
    is_explained = isinstance(error, CameraError | SparsefaceError)
    return str(error) if is_explained else f"{type(error).__name__} was raised"
