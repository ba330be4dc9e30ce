"""The program of a camera's own process, which a `Feed` starts. `messages` has what they exchange."""

import ctypes
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import BinaryIO

from sparseface.video.cameras.address import Address, link_to
from sparseface.video.cameras.link import LoginError
from sparseface.video.cameras.messages import Jpeg, Message, Outage
from sparseface.video.cameras.receiver import NO_FRAME, UNDECODABLE, Receiver, cause_of
from sparseface.video.cameras.shooting import Shooter, jpeg_of
from sparseface.video.frames import LOOK_EVERY, pixel_limit

_REFUSED = "the camera refuses the login; check the keys user and password"
_PR_SET_PDEATHSIG = 1


def main() -> None:
    """Report on one camera until the parent goes, or until only a new process can help."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":  # This works even on a process that is stopped or stuck.
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    to_parent = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not get among the messages.
    address, max_pixels = pickle.load(sys.stdin.buffer)
    wants_jpeg = threading.Event()
    threading.Thread(target=_listen, args=[wants_jpeg], daemon=True).start()
    try:
        for message in _messages(address, max_pixels, wants_jpeg):
            _send(message, to_parent)
    except Exception as error:  # The parent logs it, and starts another process.
        _send(Outage(cause_of(error)), to_parent)
    finally:
        os._exit(1)  # An orderly exit could wait for the thread that is in FFmpeg.


def _listen(wants_jpeg: threading.Event) -> None:
    while sys.stdin.buffer.read(1):
        wants_jpeg.set()
    os._exit(0)  # The parent has gone.


def _send(message: Message, to_parent: BinaryIO) -> None:
    pickle.dump(message, to_parent, pickle.HIGHEST_PROTOCOL)
    to_parent.flush()


def _messages(address: Address, max_pixels: int, wants_jpeg: threading.Event) -> Iterator[Message]:
    """Yield at least one message for each look, since the parent takes silence for a hang."""
    limit = pixel_limit(max_pixels)
    receiver, shooter = Receiver(link_to(address, limit), limit), Shooter(address.region)
    receiver.start(None, ExitStack())
    latest, explained = None, time.monotonic()  # when there was last a frame or an outage
    while not receiver.is_stuck:
        start = spoken = time.monotonic()
        newest = None
        for decoded in receiver.decoded():
            newest = decoded
            if time.monotonic() > spoken + LOOK_EVERY:  # A busy machine may have a long backlog.
                spoken = time.monotonic()
                yield None
        if newest:
            latest, explained = newest, start
            yield shooter.shoot(newest)
        elif outage := receiver.outage:
            explained = start
            yield Outage(_REFUSED if isinstance(outage, LoginError) else str(outage))
        else:
            yield Outage(NO_FRAME) if start > explained + UNDECODABLE else None
        if wants_jpeg.is_set():
            wants_jpeg.clear()
            yield Jpeg(jpeg_of(latest) if latest else None)
        time.sleep(max(start + LOOK_EVERY - time.monotonic(), 0))
    yield Outage("its connection is stuck")


if __name__ == "__main__":
    main()
