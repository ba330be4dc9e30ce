"""Cameras on loopback: H.264 over RTSP, and MJPEG, FLV, MPEG-TS or snapshots over HTTP."""

import base64
import hashlib
import re
import shutil
import ssl
import struct
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from functools import cache
from itertools import count
from socketserver import StreamRequestHandler, ThreadingTCPServer

import av
import pytest

from tests import drawn

PASSWORD = "s3/cr@t#pw"  # as people type it into a URL, with nothing escaped
_RATE = 15
_SDP = "v=0\r\ns=door\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:track\r\n"
_QUICKLY = {"preset": "ultrafast", "tune": "zerolatency"}


@cache
def _self_signed():
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    with tempfile.TemporaryDirectory() as folder:
        command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=camera -keyout key -out pem"
        command += " -addext subjectAltName=IP:127.0.0.1"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(f"{folder}/pem", f"{folder}/key")
    return context


class Camera(ThreadingTCPServer):
    """It shows its `picture`, which a test may change. While it `is_off`, it hangs up on everyone.

    `digest` is the hash that it wants, if not Basic authentication. Over HTTP it `sends` "mjpeg",
    "flv", "mpegts", "JPEG" or "PNG".
    """

    type, more_headers = "image/jpeg", ()

    def __init__(self, scheme, picture, password=PASSWORD, digest=None, sends="mjpeg"):
        self.tls = _self_signed() if scheme.endswith("s") else None
        super().__init__(("127.0.0.1", 0), _Http if scheme.startswith("http") else _Rtsp)
        self.picture, self.is_off, self.viewers, self.frames = picture, False, 0, 0
        self.password, self.digest, self.sends, self.refusals = password, digest, sends, 0
        self.name = f"{scheme}://127.0.0.1:{self.server_address[1]}/door"
        self.url = self.name.replace("//", f"//admin:{password}@")
        threading.Thread(target=self.serve_forever, args=[0.05]).start()

    def get_request(self):
        connection, address = super().get_request()
        return self.tls.wrap_socket(connection, True) if self.tls else connection, address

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
                if self.is_logged_in(*words[:2]):
                    self.answer(words[0])
                    continue
                self.server.refusals += "authorization" in self.sent
                digest = (
                    f'Digest realm="door", nonce="n, 1", qop="auth", algorithm={self.server.digest}'
                )
                challenge = digest if self.server.digest else 'Basic realm="door"'
                self.reply("401 Unauthorized", f"WWW-Authenticate: {challenge}", body="")

    def is_logged_in(self, method, uri):
        given, password = self.sent.get("authorization", ""), self.server.password
        if not self.server.digest:
            return given == f"Basic {base64.b64encode(f'admin:{password}'.encode()).decode()}"

        def hashed(text):
            return hashlib.new(self.server.digest.replace("-", ""), text.encode()).hexdigest()

        sent = dict(re.findall(r'(\w+)="?([^",]*)', given))
        secret, request = hashed(f"admin:door:{password}"), hashed(f"{method}:{uri}")
        right = hashed(f"{secret}:n, 1:{sent.get('nc')}:{sent.get('cnonce')}:auth:{request}")
        return "/door" in uri and sent.get("response") == right

    def reply(self, status, *headers, body=None):
        length = [] if body is None else [f"Content-Length: {len(body)}"]
        lines = f"{self.version} {status}", f"CSeq: {self.sent.get('cseq')}", *headers, *length
        self.wfile.write("\r\n".join([*lines, *self.server.more_headers, "", body or ""]).encode())

    def stream(self, encode):
        self.server.viewers += 1
        try:
            while not self.server.is_off:
                self.wfile.write(encode(self.server.picture))
                self.server.frames += 1
                time.sleep(1 / _RATE)
        finally:
            self.server.viewers -= 1


class _Http(_Protocol):
    version = "HTTP/1.0"

    def answer(self, method):
        match self.server.sends:
            case "mjpeg":
                self.reply("200 OK", "Content-Type: multipart/x-mixed-replace; boundary=part")
                self.stream(self.part)
            case "flv" | "mpegts":
                self.reply("200 OK")
                self.mux()
            case _:
                file = drawn.encoded(self.server.picture, self.server.sends)
                self.reply("200 OK", f"Content-Length: {len(file)}")
                self.wfile.write(file)
                self.server.frames += 1

    def part(self, picture):
        jpeg = drawn.encoded(picture, "JPEG")
        head = f"--part\r\nContent-Type: {self.server.type}\r\nContent-Length: {len(jpeg)}\r\n\r\n"
        return head.encode() + jpeg + b"\r\n"

    def mux(self):
        def encode(picture):
            container.mux(stream.encode(av.VideoFrame.from_image(picture)))
            return b"".join(written.pop(0) for _ in written.copy())

        class Pipe:
            def write(self, data):
                written.append(bytes(data))

        written = []
        with av.open(Pipe(), "w", self.server.sends, {"flush_packets": "1"}) as container:
            stream = container.add_stream("libx264", _RATE, _QUICKLY)
            stream.codec_context.width, stream.codec_context.height = self.server.picture.size
            stream.codec_context.gop_size = _RATE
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
            self.encoder.options = dict(_QUICKLY)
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
