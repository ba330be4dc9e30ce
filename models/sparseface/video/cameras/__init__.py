"""Watch a camera: yield its newest frames, and reconnect whenever the connection is lost.

`watch` does so in this process. `feed.Feed` does so in another, and passes on only what moves.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

import av

from sparseface.errors import SourceError
from sparseface.video.cameras.address import Address, link_to
from sparseface.video.cameras.link import SILENCE, CameraError
from sparseface.video.cameras.receiver import NO_FRAME, UNDECODABLE, Receiver
from sparseface.video.frames import LOOK_EVERY, Frame, Sampler, pixel_limit

log = logging.getLogger("sparseface")


@contextmanager
def watch(
    url: str, name: str, max_pixels: int, *, is_patient: bool = False
) -> Iterator[Iterator[Frame]]:
    """Connect to a camera, and give its frames without end. Its certificate is not checked.

    One that does not work at the start is an error, unless the watch `is_patient`.
    """
    limit, hanging_up = pixel_limit(max_pixels), ExitStack()
    try:
        with ExitStack() as on_failure:
            link = link_to(Address(url, None, None, verify_tls=False), limit)
            on_failure.callback(link.close)
            on_failure.callback(hanging_up.close)
            first = None if is_patient else link.open(hanging_up)
            on_failure.pop_all()
    except CameraError as error:
        raise _bad(name, str(error)) from None
    receiver = Receiver(link, limit, partial(log_outage, name))
    receiver.start(first, hanging_up)
    try:
        yield _frames(receiver, name, is_patient)
    finally:
        receiver.stop()


def log_outage(name: str, cause: str | None) -> None:
    """Log why a camera gives no stream, or with None that it does again."""
    if cause:
        log.warning("%s: %s; it will be tried again until it works", name, cause)
    else:
        log.warning("%s: the stream is back", name)


def _frames(receiver: Receiver, name: str, is_patient: bool) -> Iterator[Frame]:
    """Yield the newest frame a few times a second. Times count from the start of the watch."""
    sampler, origin, latest = Sampler(), time.monotonic(), None
    has_warned, connected = False, 0.0
    while True:
        now = time.monotonic() - origin
        if frame := _newest(receiver, sampler, origin):
            latest, has_warned = frame.start, False
        if receiver.outage and (latest is not None or is_patient):
            connected = now  # The outage has been reported, and explains the gap.
        gap = now - (latest or 0)
        if min(gap, now - connected) > UNDECODABLE and not has_warned:
            if latest is None and not is_patient:
                raise _bad(name, NO_FRAME)
            log.warning("%s: %s", name, NO_FRAME)
            has_warned = True
        yield frame or Frame(now, now, gap > SILENCE, None)  # An outage ends every track.
        time.sleep(max(origin + now + LOOK_EVERY - time.monotonic(), 0))


def _newest(receiver: Receiver, sampler: Sampler, origin: float) -> Frame | None:
    """Decode the packets that are waiting, and take the last frame."""
    newest = None
    for frame, aspect, arrival, _ in receiver.decoded():
        with suppress(av.FFmpegError):
            sampler.notice(frame)
            start = max(arrival - origin, 0)
            newest = frame, start, start, aspect
    return sampler.take(*newest) if newest else None


def _bad(name: str, cause: str) -> SourceError:
    return SourceError(f"{name}: {cause}", "bad_camera")
