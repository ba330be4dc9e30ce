"""Decode a camera in a process of its own, so that a crash or a hang in FFmpeg costs only that camera."""

import pickle
import subprocess
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import IO, cast

from sparseface.results import Camera
from sparseface.video.cameras import log_outage
from sparseface.video.cameras.address import Address
from sparseface.video.cameras.messages import Jpeg, Message, Outage, Shot
from sparseface.video.cameras.receiver import PAUSES, cause_of
from sparseface.video.cameras.spawning import spawn

__all__ = ["Address", "Feed", "Shot"]

_STARTING, _HUNG = 30.0, 3.0  # the seconds that a process may be silent, at its start and later
_CHECK_EVERY = 0.5
_SETTLED = 10.0  # seconds after which a process that ends is replaced promptly
_JPEG_WAIT = 2.0


class Feed:
    """A camera's shots. It starts a process, and replaces it whenever it ends or hangs, until `close`.

    Any thread may call any method.
    """

    def __init__(self, name: str, address: Address, max_pixels: int) -> None:
        self._name, self._settings = name, (address, max_pixels)
        self._changed, self._closed = threading.Condition(), threading.Event()
        self._process: subprocess.Popen[bytes] | None = None
        self._requests: IO[bytes] | None = None  # the process's input, once it has its settings
        self._patience = _STARTING  # the seconds of silence that are left to the process
        self._shot: Shot | None = None
        self._jpeg = Jpeg(None)
        self._error: str | None = "it is being connected to"
        self._last_frame: float | None = None
        self._logged = set[str]()  # the causes of the present outage
        self._supervisor = threading.Thread(target=self._supervise, name="camera", daemon=True)
        self._supervisor.start()

    def next(self, timeout: float) -> Shot | None:
        """Take the newest shot, or return None if none comes within so many seconds.

        A shot with no picture never displaces one with a picture.
        """
        with self._changed:
            self._changed.wait_for(lambda: self._shot or self._closed.is_set(), timeout)
            shot, self._shot = self._shot, None
        return shot

    @property
    def state(self) -> Camera:
        """Whether frames are coming, and if not, why."""
        error, last = self._error, self._last_frame
        when = None if last is None else datetime.fromtimestamp(last, UTC).astimezone()
        text = when.isoformat(timespec="seconds") if when else None
        return Camera(self._name, error is None, error, text)

    def latest_jpeg(self) -> bytes | None:
        """Return the latest frame, or None if the present process has had none or does not answer."""
        with self._changed:
            if (requests := self._requests) is None:
                return None
            before = self._jpeg
            with suppress(OSError):  # It has just ended.
                requests.write(b"?")
                requests.flush()
            self._changed.wait_for(
                lambda: self._jpeg is not before or self._requests is not requests, _JPEG_WAIT
            )
            return None if self._jpeg is before else self._jpeg.file

    def close(self) -> None:
        """End the process, and wake whoever waits for a shot."""
        with self._changed:
            self._closed.set()
            self._error, self._shot = "it is no longer watched", None
            if self._process:
                self._process.kill()
            self._changed.notify_all()
        self._supervisor.join(_HUNG)

    def _supervise(self) -> None:
        pause = PAUSES[0]
        while True:
            start = time.monotonic()
            try:
                if cause := self._run():
                    self._hear(Outage(cause))
            except Exception as error:  # Whatever it is, this thread must go on trying.
                reason = getattr(error, "strerror", None) or cause_of(error)
                self._hear(Outage(f"its process cannot be run: {reason}"))
            has_settled = time.monotonic() > start + _SETTLED
            pause = PAUSES[0] if has_settled else min(2 * pause, PAUSES[1])
            if self._closed.wait(pause):
                return

    def _run(self) -> str | None:
        """Run one process to its end. Return the cause of that, unless the process has given it."""
        with suppress(BrokenPipeError), spawn() as process:
            self._process, self._patience, last = process, _STARTING, None
            threading.Thread(target=self._end_if_hung, args=[process], daemon=True).start()
            requests, replies = cast("tuple[IO[bytes], IO[bytes]]", (process.stdin, process.stdout))
            try:
                with suppress(OSError, EOFError, pickle.UnpicklingError):
                    pickle.dump(self._settings, requests)
                    requests.flush()
                    self._requests = requests
                    while not self._closed.is_set():
                        self._hear(last := pickle.load(replies))
                        self._patience = _HUNG
            finally:
                with self._changed:
                    self._requests = None
                    self._changed.notify_all()
                process.kill()
        if self._patience <= 0:
            return "its process has hung"
        if isinstance(last, Outage) and process.returncode == 1:
            return None
        return f"its process has ended with status {process.returncode}"

    def _end_if_hung(self, process: "subprocess.Popen[bytes]") -> None:
        """Count silence in steps, so that a time in which this process was itself stopped is one."""
        while not self._closed.wait(_CHECK_EVERY) and process.returncode is None:
            self._patience -= _CHECK_EVERY
            if self._patience <= 0:
                break
        process.kill()

    def _hear(self, message: Message) -> None:
        with self._changed:
            if self._closed.is_set():
                return
            match message:
                case Shot():
                    self._last_frame, self._error = message.time, None
                    if message.picture or not (self._shot and self._shot.picture):
                        self._shot = message
                case Outage():
                    self._error = message.cause
                case Jpeg():
                    self._jpeg = message
            self._changed.notify_all()
        if isinstance(message, Outage) and message.cause not in self._logged:
            self._logged.add(message.cause)
            log_outage(self._name, message.cause)
        elif isinstance(message, Shot) and self._logged:
            self._logged.clear()
            log_outage(self._name, None)
