"""Cameras on loopback, which speak MJPEG over HTTP, or H.264 over RTSP."""

import base64
import struct
import threading
import time
from contextlib import suppress
from itertools import count
from socketserver import StreamRequestHandler, ThreadingTCPServer

import av

from tests import drawn

PASSWORD = "s3/cr@t#pw"  # as people type it into a URL, with nothing escaped
_RATE = 15
_SDP = "v=0\r\ns=door\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:track\r\n"


class Camera(ThreadingTCPServer):
    """It shows its `picture`, which a test may change. While it `is_off`, it hangs up on everyone."""

    type = "image/jpeg"

    def __init__(self, scheme, picture):
        super().__init__(("127.0.0.1", 0), {"http": _Mjpeg, "rtsp": _Rtsp}[scheme])
        self.picture, self.is_off, self.viewers, self.frames = picture, False, 0, 0
        self.name = f"{scheme}://127.0.0.1:{self.server_address[1]}/door"
        self.url = self.name.replace("//", f"//admin:{PASSWORD}@")
        threading.Thread(target=self.serve_forever, args=[0.05]).start()

    def __exit__(self, *_):
        self.is_off = True
        self.shutdown()
        self.server_close()


class _Protocol(StreamRequestHandler):
    timeout = 30

    def handle(self):
        with suppress(OSError):
            while not self.server.is_off and (words := self.rfile.readline().decode().split()):
                lines = iter(lambda: self.rfile.readline().decode().strip(), "")
                self.sent = {k.lower(): v for k, _, v in (line.partition(": ") for line in lines)}
                login = base64.b64encode(f"admin:{PASSWORD}".encode()).decode()
                if self.sent.get("authorization") == f"Basic {login}":
                    self.answer(words[0])
                else:
                    self.reply("401 Unauthorized", 'WWW-Authenticate: Basic realm="door"', body="")

    def reply(self, status, *headers, body=None):
        length = [] if body is None else [f"Content-Length: {len(body)}"]
        lines = f"{self.version} {status}", f"CSeq: {self.sent.get('cseq')}", *headers, *length
        self.wfile.write("\r\n".join([*lines, "", body or ""]).encode())

    def stream(self, encode):
        self.server.viewers += 1
        try:
            while not self.server.is_off:
                self.wfile.write(encode(self.server.picture))
                self.server.frames += 1
                time.sleep(1 / _RATE)
        finally:
            self.server.viewers -= 1


class _Mjpeg(_Protocol):
    version = "HTTP/1.0"

    def answer(self, method):
        def encode(picture):
            jpeg = drawn.encoded(picture, "JPEG")
            head = (
                f"--part\r\nContent-Type: {self.server.type}\r\nContent-Length: {len(jpeg)}\r\n\r\n"
            )
            return head.encode() + jpeg + b"\r\n"

        self.reply("200 OK", "Content-Type: multipart/x-mixed-replace; boundary=part")
        self.stream(encode)


class _Rtsp(_Protocol):
    version = "RTSP/1.0"

    def answer(self, method):
        headers = "Session: 1", "Transport: RTP/AVP/TCP;unicast;interleaved=0-1"
        self.reply("200 OK", *headers, body=_SDP if method == "DESCRIBE" else "")
        if method == "PLAY":
            self.encoder = av.CodecContext.create("libx264", "w")
            self.encoder.width, self.encoder.height = self.server.picture.size
            self.encoder.pix_fmt, self.encoder.gop_size = "yuv420p", _RATE
            self.encoder.options = {"preset": "ultrafast", "tune": "zerolatency"}
            self.numbers, self.ticks = count(), count(0, 90_000 // _RATE)
            self.stream(self.encode)

    def encode(self, picture):
        """Put each of a frame's units in an RTP packet, within the RTSP connection."""
        [packet] = self.encoder.encode(av.VideoFrame.from_image(picture))
        units = [each.rstrip(b"\0") for each in bytes(packet).split(b"\0\0\1")[1:]]
        tick, sent = next(self.ticks), b""
        for place, unit in enumerate(units, 1):
            kind = 96 + 128 * (place == len(units))
            header = struct.pack("!BBHII", 128, kind, next(self.numbers) % 2**16, tick, 1)
            sent += struct.pack("!cBH", b"$", 0, len(header + unit)) + header + unit
        return sent
