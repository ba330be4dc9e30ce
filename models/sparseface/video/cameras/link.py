"""What the protocols of cameras share: the interface, the deadlines, TLS, and the causes of failure."""

import ssl
from collections.abc import Mapping
from contextlib import ExitStack
from functools import cache
from typing import Any, Protocol

import av
import httpx
from av.container import InputContainer

from sparseface.video.containers import open_container

CONNECTING, SILENCE = 10.0, 5.0  # the seconds that each may last

NO_ANSWER = "the camera does not answer"
NO_STREAM = (
    "it is not an RTSP, MJPEG, FLV or MPEG-TS stream, nor a snapshot; if it is a video file, "
    "download it first"
)
TRUSTING = "name its issuer's certificate in SSL_CERT_FILE, or set verify_tls = false"

# By default FFmpeg would study a stream for some seconds first.
_PROMPTLY = {"analyzeduration": "1", "fpsprobesize": "0"}


class CameraError(Exception):
    """A camera gave no stream. The message says why, and never holds the camera's URL."""


class LoginError(CameraError):
    """The camera has refused the user or the password."""

    def __init__(self) -> None:
        super().__init__(
            "the camera wants another user or password, as in rtsp://USER:PASSWORD@HOST/PATH"
        )


class Link(Protocol):
    """Connects to one camera, and remembers which route worked. `open` sets `gives_snapshots`."""

    gives_snapshots: bool

    def open(self, stack: ExitStack) -> InputContainer:
        """Connect, or raise `CameraError`. Closing the stack closes the connection."""

    def close(self) -> None:
        """Drop any connection that is kept between calls of `open`."""


def open_stream(
    stack: ExitStack, source: Any, options: Mapping[str, str], format: str | None = None
) -> InputContainer:
    """Open a camera's URL or its bytes. FFmpeg's errors quote the URL, so none is passed on."""
    try:
        container = open_container(source, {**_PROMPTLY, **options}, format, (CONNECTING, SILENCE))
    except av.FFmpegError as error:
        failure = _explained(error)
    else:
        videos = stack.enter_context(container).streams.video
        if videos and videos[0].codec_context:
            return container
        failure = CameraError("it sends no video that can be decoded")
    raise failure  # Out here, FFmpeg's error is not even its context.


def unreachable(cause: object) -> CameraError:
    """Make the error for a connection that failed."""
    return CameraError(f"the camera cannot be reached: {cause}")


def untrusted(error: BaseException | None) -> CameraError | None:
    """Make the error for a certificate that was refused, if that is what lies behind an error."""
    while error and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    if not isinstance(error, ssl.SSLCertVerificationError):
        return None
    cause = error.verify_message.rstrip(".")
    return CameraError(f"the camera's certificate is not trusted ({cause}); {TRUSTING}")


def _explained(error: av.FFmpegError) -> CameraError:
    match error:
        case av.error.HTTPUnauthorizedError():
            return LoginError()
        case av.error.HTTPForbiddenError():
            return CameraError("the camera forbids this user or this address to watch (403)")
        case av.error.ExitError():
            return CameraError(NO_ANSWER)
        case av.error.InvalidDataError() | av.error.ArgumentError() | av.error.EOFError():
            return CameraError(NO_STREAM)
    return unreachable(error.strerror)


@cache
def tls_context(verify_tls: bool) -> ssl.SSLContext:
    """Make a TLS context. One that does not verify takes old ciphers too, as old cameras need."""
    if verify_tls:
        context = httpx.create_ssl_context()
        context.load_default_certs()  # The system's may have a household's own authority.
        return context
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    context.minimum_version = ssl.TLSVersion.MINIMUM_SUPPORTED
    context.set_ciphers("DEFAULT:@SECLEVEL=0")
    return context
