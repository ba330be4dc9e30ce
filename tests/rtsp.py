"""A real RTSP server on loopback, MediaMTX, and cameras that publish H.264 to it.

with Server() as server, server.publish("door", picture) as door:
    ...                         # watch door.url
    door.show(another)          # or door.play(Clip.of(pictures)), which loops
    server.stop()
    server.start()              # The same port; every camera publishes again by itself.
"""

import io
import json
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from fractions import Fraction
from itertools import count
from pathlib import Path
from typing import NamedTuple

import av
import pytest

RATE = 10
_OTHER_LISTENERS = "api", "hls", "metrics", "playback", "pprof", "rtmp", "srt", "webrtc"
_QUICKLY = {"preset": "ultrafast", "tune": "zerolatency"}


class Clip(NamedTuple):
    """An H.264 stream that is encoded once, so that playing it costs next to nothing."""

    packets: list[bytes]
    rate: int

    @classmethod
    def of(cls, pictures, rate=RATE, options=_QUICKLY):
        """Encode Pillow images or PyAV frames of one size, with a key frame each second."""
        encoder, packets = av.CodecContext.create("libx264", "w"), []
        encoder.pix_fmt, encoder.time_base = "yuv420p", Fraction(1, rate)
        encoder.framerate, encoder.options = rate, {"g": str(rate), "bf": "0", **options}
        for number, each in enumerate(pictures):
            frame = each if isinstance(each, av.VideoFrame) else av.VideoFrame.from_image(each)
            if not number:
                encoder.width, encoder.height = frame.width, frame.height
            frame.pts = number
            packets += encoder.encode(frame)
        return cls([bytes(each) for each in packets + encoder.encode(None)], rate)


class Server:
    """With a `password`, a viewer must log in as `user`. MediaMTX allows few symbols in either."""

    def __init__(self, user="admin", password=None):
        if not (program := shutil.which("mediamtx")):
            pytest.skip("needs mediamtx, which conda-forge has")
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        viewer = {"user": user, "pass": password} if password else {"user": "any"}
        settings = dict.fromkeys(_OTHER_LISTENERS, False) | {
            "logLevel": "error",
            "rtspAddress": f"127.0.0.1:{self.port}",
            "rtspTransports": ["tcp"],
            "authInternalUsers": [
                {"user": "any", "permissions": [{"action": "publish"}]},
                viewer | {"permissions": [{"action": "read"}]},
            ],
            "paths": {"all_others": {}},
        }
        self._folder = tempfile.TemporaryDirectory()
        (file := Path(self._folder.name, "mediamtx.yml")).write_text(json.dumps(settings))
        self._command, self._process = [program, file], None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._folder.cleanup()

    def start(self):
        self._process = subprocess.Popen(self._command, cwd=self._folder.name)
        while self._process.poll() is None:
            with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return
            time.sleep(0.02)
        raise RuntimeError("MediaMTX did not start")

    def stop(self):
        self._process.kill()
        self._process.wait()

    def restart(self):
        self.stop()
        self.start()

    def publish(self, path, shown):
        """Make a camera that shows a picture or a `Clip`, for a `with` block."""
        return Publisher(f"rtsp://127.0.0.1:{self.port}/{path}", shown)


class Publisher:
    """A camera at `url`, which has no login in it. While it `is_off`, the server has no such path."""

    def __init__(self, url, shown):
        self.url, self.is_off = url, False
        (self.play if isinstance(shown, Clip) else self.show)(shown)
        self._stopping, self._is_live = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._publish, daemon=True)

    def __enter__(self):
        self._thread.start()
        assert self._is_live.wait(30), "the server takes no stream"
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join()

    def show(self, picture):
        """Show a still picture from the next frame on."""
        self.play(Clip.of([picture] * RATE))

    def play(self, clip):
        """Play a clip in a loop from the next frame on."""
        self._clip = clip

    def _publish(self):
        while not self._stopping.wait(0.1):
            if not self.is_off:
                with suppress(av.FFmpegError, OSError):
                    self._stream()

    def _stream(self):
        options = {"rtsp_transport": "tcp", "timeout": "5000000"}
        with (
            av.open(io.BytesIO(b"".join(self._clip.packets[:2])), format="h264") as template,
            av.open(self.url, "w", "rtsp", options) as container,
        ):
            stream = container.add_stream_from_template(template.streams.video[0])
            start, seconds = time.monotonic(), 0
            for data, rate in self._packets():
                packet = av.Packet(data)
                packet.stream, packet.time_base = stream, Fraction(1, 90_000)
                packet.pts = packet.dts = round(seconds * 90_000)
                container.mux(packet)
                self._is_live.set()
                seconds += 1 / rate
                if self._stopping.wait(start + seconds - time.monotonic()) or self.is_off:
                    return

    def _packets(self):
        while clip := self._clip:
            for number in count():
                yield clip.packets[number % len(clip.packets)], clip.rate
                if clip is not self._clip:
                    break
