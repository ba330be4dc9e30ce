"""Pass one RTSP connection from FFmpeg to a camera, and add the TLS and the login on the way.

FFmpeg sends `rtsps` to `http_proxy` whatever the host, and no option of its own stops that. Its
older releases also lack Digest authentication with SHA-256.
"""

import asyncio
import os
import re
import secrets
import socket
import ssl
import threading
from collections.abc import Iterator
from contextlib import closing, suppress
from urllib.parse import urlsplit

from sparseface.video.cameras import link
from sparseface.video.cameras.login import Login

_PORTS = {"rtsp": 554, "rtsps": 322}
_FIRST_LINE = re.compile(rb"RTSP/1|[A-Z_]+ \S+ RTSP/1")
_LENGTH = re.compile(rb"^content-length: *(\d{1,7})\s", re.IGNORECASE | re.MULTILINE)
_CHALLENGE = re.compile(r"^www-authenticate:(.*)", re.IGNORECASE | re.MULTILINE)
_BROKEN = OSError, EOFError, ValueError, asyncio.LimitOverrunError


class Relay:
    """Listens on loopback at `url`, whose secret path keeps out this machine's other users.

    Its thread ends when either side hangs up, or if FFmpeg does not call in time. `failure` says
    why the camera was not reached, since FFmpeg sees only a hang-up.
    """

    def __init__(self, camera: str, login: Login, verify_tls: bool) -> None:
        self._camera, self._login, self._verify_tls = camera, login, verify_tls
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"rtsp://127.0.0.1:{self._listener.getsockname()[1]}/{secrets.token_hex(16)}"
        self.failure: link.CameraError | None = None
        self._attempts: Iterator[bytes] = iter(())  # at the request that awaits its reply
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self) -> None:
        with suppress(*_BROKEN):
            with self._listener:
                self._listener.settimeout(link.CONNECTING)
                caller, _ = self._listener.accept()
            with caller:
                asyncio.run(self._relay(caller))

    async def _relay(self, caller: socket.socket) -> None:
        from_ffmpeg, to_ffmpeg = await asyncio.open_connection(sock=caller)
        with closing(to_ffmpeg):
            first = await asyncio.wait_for(_message(from_ffmpeg), link.CONNECTING)
            if self.url.encode() not in first:
                return
            from_camera, to_camera = await self._connect()

            async def ask(message: bytes) -> None:
                while True:
                    if _FIRST_LINE.match(message) and not message.startswith(b"RTSP/"):
                        self._attempts = self._signed(message)
                        message = next(self._attempts)
                    to_camera.write(message)
                    message = await _message(from_ffmpeg)

            async def answer() -> None:
                while message := await _message(from_camera):
                    if message.startswith(b"RTSP/1.0 401"):
                        self._login.hear(_CHALLENGE.findall(message.decode("latin-1")))
                        if again := next(self._attempts, None):
                            to_camera.write(again)
                            continue
                    to_ffmpeg.write(message)
                    await to_ffmpeg.drain()

            try:
                await asyncio.gather(ask(first), answer())  # Each ends by raising.
            finally:
                to_camera.transport.abort()  # A silent camera would not answer TLS's goodbye.

    async def _connect(self) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        try:
            url = urlsplit(self._camera)
            tls = link.tls_context(self._verify_tls) if url.scheme == "rtsps" else None
            port = url.port or _PORTS[url.scheme]
            async with asyncio.timeout(link.CONNECTING):
                return await asyncio.open_connection(url.hostname, port, ssl=tls)
        except (OSError, ValueError) as error:
            self.failure = link.untrusted(error) or link.unreachable(_cause(error))
            raise

    def _signed(self, request: bytes) -> Iterator[bytes]:
        """Yield a request with the camera's own URL in it, once for each way to log in."""
        line, _, rest = request.partition(b"\r\n")
        line = line.replace(self.url.encode(), self._camera.encode(errors="surrogateescape"))
        method, _, target = line.decode("latin-1").partition(" ")
        for header in self._login.attempts(method, target.rpartition(" ")[0]):
            added = f"Authorization: {header}\r\n".encode("latin-1") if header else b""
            yield line + b"\r\n" + added + rest


def _cause(error: OSError | ValueError) -> str:
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason})"
    if isinstance(error, OSError) and (error.errno or 0) > 0:
        return os.strerror(error.errno or 0)
    return getattr(error, "strerror", None) or "it does not answer at that address"


async def _message(reader: asyncio.StreamReader) -> bytes:
    """Read a request, a reply or an interleaved packet (RFC 2326, 10.12); or else one stray line."""
    if (start := await reader.readexactly(1)) == b"$":
        header = await reader.readexactly(3)
        return start + header + await reader.readexactly(int.from_bytes(header[1:]))
    message = line = start if start == b"\n" else start + await reader.readuntil(b"\n")
    if not _FIRST_LINE.match(message):
        return message
    while line.strip():
        message += (line := await reader.readuntil(b"\n"))
    length = _LENGTH.search(message)
    return message + await reader.readexactly(int(length[1]) if length else 0)
