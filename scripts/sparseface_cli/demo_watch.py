"""`demo --watch`: a server watches a pretended camera, and announces to a webhook that prints."""

import io
import json
import math
import secrets
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from pathlib import Path
from typing import Any

from PIL import Image

import sparseface
from sparseface_cli import arguments, images
from sparseface_cli.demo_server import served
from sparseface_cli.terminal import say

# ORL's people, who come to the door in this order. Those with no name are not enrolled.
_CALLERS = {"s2": "Person 2", "s9": None, "s5": "Person 5", "s14": None, "s7": "Person 7"}
_ENROLLED = 5  # of each person's ten pictures; they come to the door in the others
_SIZE, _RATE, _STAY, _GAP = (640, 360), 10, 3.5, 1.5  # pixels, frames a second, and seconds
_LONGEST_GAP = 0.4  # seconds between two frames
_LAST_WORDS = 6  # seconds for the last visit to be announced
_FILE = """
[cameras.door]
url = "{url}"
cooldown_seconds = 10

[[webhooks]]
url = "{url}"
"""

Frames = Callable[[], Iterator[tuple[float, Image.Image]]]


def run(video: Path | None, orl: Path | None, port: int, *, is_endless: bool) -> None:
    """Play a video, or else ORL's faces: in a loop, or only once."""
    arguments.require_extra("av", "watch", "the demo of --watch")
    options: dict[str, Any] = arguments.settings().gallery_options | {"database": None}
    frames: Frames = partial(images.frames, video) if video else partial(_callers, orl or Path())
    next(frames())  # A video that cannot be read fails now.
    with (
        tempfile.TemporaryDirectory(prefix="sparseface-demo-") as name,
        _Door(frames, is_endless) as door,
    ):
        folder = Path(name)
        with sparseface.Gallery.create(folder / "gallery", features="photo", **options) as gallery:
            for person, subject in _CALLERS.items():
                if orl and subject:
                    shots = [_scene(orl / person / f"{n + 1}.pgm", 0) for n in range(_ENROLLED)]
                    gallery.enroll(subject, shots)
            known = ", ".join(each.name for each in gallery.subjects())
        say(
            f"Enrolled {known}. Two strangers will call too."
            if known
            else "Nobody is enrolled yet."
        )
        (file := folder / "watch.toml").write_text(_FILE.format(url=door.url))
        threading.Thread(target=door.serve_forever, daemon=True).start()
        with (
            served(folder / "gallery", port, [f"--watch={file}"]) as (url, server),
            suppress(KeyboardInterrupt),
        ):
            say(
                f"Watching. Open {url} and choose Visits: name a stranger there, and wait for them."
            )
            say("These are the events that a webhook gets." + " Ctrl-C stops it." * is_endless)
            while server.poll() is None and not door.has_ended.wait(0.2):
                pass
            if status := server.poll():
                raise sparseface.UnavailableError(f"the server has ended with status {status}")
        door.shutdown()
    if not is_endless:
        say("The demo is done. To try the web page, run it again with --serve.")


def _scene(face: Path | None, seconds: float) -> Image.Image:
    scene = Image.new("L", _SIZE, 60)
    if face:
        with Image.open(face) as image:
            larger = image.resize((image.width * 3 // 2, image.height * 3 // 2))
        scene.paste(larger, (round(150 + 60 * seconds), round(90 + 6 * math.sin(5 * seconds))))
    return scene


def _callers(orl: Path) -> Iterator[tuple[float, Image.Image]]:
    for place, person in enumerate(_CALLERS):
        face = orl / person / f"{_ENROLLED + 1 + secrets.randbelow(10 - _ENROLLED)}.pgm"
        for frame in range(round(_RATE * (_GAP + _STAY))):
            seconds = frame / _RATE
            yield (
                place * (_GAP + _STAY) + seconds,
                _scene(face if seconds > _GAP else None, seconds),
            )


class _Door(ThreadingHTTPServer):
    """A camera that sends MJPEG, and a webhook. Its path is a secret, as faces are private."""

    def __init__(self, frames: Frames, is_endless: bool) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.frames, self.is_endless, self.has_ended = frames, is_endless, threading.Event()
        self.path = f"/{secrets.token_hex(16)}"
        self.url = f"http://127.0.0.1:{self.server_port}{self.path}"


class _Handler(BaseHTTPRequestHandler):
    server: _Door

    def do_GET(self) -> None:
        if not self._is_allowed():
            return
        self.send_response(200)
        self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
        self.end_headers()
        with suppress(OSError):
            for _ in count() if self.server.is_endless else [0]:
                self._play(self.server.frames())
            self._play((tick / _RATE, _scene(None, 0)) for tick in range(_LAST_WORDS * _RATE))
            self.server.has_ended.set()

    def _play(self, frames: Iterator[tuple[float, Image.Image]]) -> None:
        """Send each frame at its time. A video's still scenes have none, so the last is repeated."""
        start, shown = time.monotonic(), b""
        for seconds, image in frames:
            image.save(file := io.BytesIO(), "JPEG", quality=90)
            while (early := start + seconds - time.monotonic()) > _LONGEST_GAP:
                time.sleep(_LONGEST_GAP / 2)
                self.wfile.write(shown)
            time.sleep(max(early, 0))
            head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {file.tell()}\r\n\r\n"
            self.wfile.write(shown := head.encode() + file.getvalue() + b"\r\n")

    def do_POST(self) -> None:
        if not self._is_allowed():
            return
        event = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        say(
            event["time"],
            event["source"],
            event["event_type"],
            event["subject"] or event["stranger"] or "",
        )
        self.send_response(204)
        self.end_headers()

    def _is_allowed(self) -> bool:
        if self.path != self.server.path:
            self.send_error(404)
        return self.path == self.server.path

    def log_message(self, format: str, *arguments: Any) -> None:
        pass
