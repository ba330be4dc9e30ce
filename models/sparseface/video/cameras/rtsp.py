"""Connect to a camera by RTSP, with or without TLS."""

from collections.abc import Mapping
from contextlib import ExitStack

from av.container import InputContainer

from sparseface.video.cameras.link import CameraError, LoginError, open_stream
from sparseface.video.cameras.login import Login
from sparseface.video.cameras.relay import Relay

_OPTIONS = {
    "format_whitelist": "rtsp",
    "protocol_whitelist": "rtsp,rtsps,rtp,udp,tcp,tls",
    "rtsp_flags": "prefer_tcp",
    "allowed_media_types": "video",
}


class Rtsp:
    """A `Link` on which FFmpeg speaks RTSP: by itself where it can, and otherwise through a `Relay`."""

    gives_snapshots = False

    def __init__(self, url: str, login: Login, limit: Mapping[str, str], verify_tls: bool) -> None:
        self._url, self._login, self._options = url, login, {**_OPTIONS, **limit}
        self._verify_tls = verify_tls
        if verify_tls:  # FFmpeg would follow a redirect to rtsps by itself, and check nothing.
            self._options["protocol_whitelist"] = "rtsp,rtp,udp,tcp"
        self._needs_relay = url.startswith("rtsps:")

    def open(self, stack: ExitStack) -> InputContainer:
        """Connect. A login that FFmpeg fails at may still be right, so the relay then tries it."""
        if not self._needs_relay:
            try:
                return open_stream(stack, self._login.added_to(self._url), self._options)
            except LoginError:
                self._needs_relay = True
        relay = Relay(self._url, self._login, self._verify_tls)
        try:
            return open_stream(stack, relay.url, self._options)
        except CameraError as error:
            raise relay.failure or error from None

    def close(self) -> None:
        """Do nothing, since no connection is kept between calls of `open`."""
