"""Connect to a camera by HTTP or HTTPS: MJPEG, FLV or MPEG-TS, or a snapshot that is asked for again.

httpx makes the connection, so that proxies, TLS and logins do not depend on FFmpeg's release.
Its transports are used without a client, which would log the URL and so any password in the query.
"""

import re
import ssl
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from itertools import chain

import httpx
from av.container import InputContainer

from sparseface.pictures.diagnosis import looks_like_an_image
from sparseface.runtime import proxies
from sparseface.video.cameras import link
from sparseface.video.cameras.link import CameraError, LoginError
from sparseface.video.cameras.login import Login

_STREAMS = {"format_whitelist": "mpjpeg,mjpeg,png_pipe,flv,mpegts", "protocol_whitelist": "none"}
_BY_FFMPEG = {"protocol_whitelist": "http,https,tcp,tls", "tls_verify": "0", "http_proxy": "none"}
_START_BYTES = 512
# FFmpeg's format for a body that begins so. The first that matches is taken.
_FORMATS = {
    rb"\xff\xd8": "mjpeg",
    rb"\x89PNG": "png_pipe",
    rb"FLV": "flv",
    rb"G.{187}G": "mpegts",
    rb"(?i)\s*--[^\n]*\n([\w-]+: [^\n]*\n)*content-type: image/jpeg\r?\n": "mpjpeg",
    # The parts' headers are not as FFmpeg wants. This format seeks only the JPEG files.
    rb"\s*--|.*\xff\xd8\xff": "mjpeg",
}
_UNTIL_THE_VIDEO = {"analyzeduration": "1000000"}  # microseconds; their sound may come first
_REQUEST = {"Accept": "*/*", "Accept-Encoding": "identity", "User-Agent": "sparseface"}
_TIMEOUTS = {"timeout": httpx.Timeout(link.CONNECTING).as_dict()}
_MOST_REDIRECTS = 8


class _NoRouteError(CameraError):
    """The request may not have reached the camera."""


class _MalformedError(CameraError):
    """The reply is not HTTP as its standard has it."""


class Http:
    """A `Link` over HTTP. A camera on the local network is tried directly before any proxy is."""

    def __init__(self, url: str, login: Login, limit: Mapping[str, str], verify_tls: bool) -> None:
        self._url, self._login, self._options = httpx.URL(url), login, {**_STREAMS, **limit}
        self._verify_tls = verify_tls
        self._direct = httpx.HTTPTransport(verify=link.tls_context(verify_tls))
        self._proxied = proxies.ProxyChoosingTransport(verify=link.tls_context(verify_tls))
        self._proxy_variable, _ = proxies.proxy_for(self._url)
        self._routes: list[httpx.BaseTransport] = [self._proxied]
        if self._proxy_variable and proxies.is_local_network(self._url.host):
            self._routes.insert(0, self._direct)
        self.gives_snapshots, self._cookies = False, httpx.Cookies()

    def open(self, stack: ExitStack) -> InputContainer:
        """Make the request, and give its body to FFmpeg."""
        try:
            response = self._get()
        except _MalformedError:  # FFmpeg's own HTTP is more lenient.
            return self._open_by_ffmpeg(stack)
        stack.callback(response.close)
        body, options = _Body(response), self._options
        formats = (name for head, name in _FORMATS.items() if re.match(head, body.start, re.DOTALL))
        if (format := next(formats, None)) in {"flv", "mpegts", None}:
            if {"content-length", "last-modified"} <= set(response.headers):
                raise CameraError(link.NO_STREAM)  # It would be played in a loop, at any speed.
            options = options | _UNTIL_THE_VIDEO
        self.gives_snapshots = looks_like_an_image(body.start)
        return link.open_stream(stack, body, options, format)

    def close(self) -> None:
        """Drop the connection that is kept for the next snapshot."""
        self._direct.close()
        self._proxied.close()

    def _open_by_ffmpeg(self, stack: ExitStack) -> InputContainer:
        url, options = self._login.added_to(str(self._url)), self._options | _BY_FFMPEG
        if self._verify_tls:
            options["tls_verify"] = "1"
            if authorities := ssl.get_default_verify_paths().cafile:  # It heeds SSL_CERT_FILE.
                options["ca_file"] = authorities
        try:
            return link.open_stream(stack, url, options, "mjpeg")
        except LoginError:
            raise
        except CameraError as error:
            if self._verify_tls and self._url.scheme == "https":  # FFmpeg does not say which.
                advice = f"if its certificate is the cause, {link.TRUSTING}"
                raise CameraError(f"{error}; {advice}") from None
            raise

    def _get(self) -> httpx.Response:
        causes = list[str]()
        for route in self._routes:
            try:
                response = self._get_by(route)
            except _NoRouteError as error:
                is_proxy = route is self._proxied and self._proxy_variable
                advice = f"to go without it, add {self._url.host} to NO_PROXY"
                proxy = f"through the proxy in {self._proxy_variable}, {error} ({advice})"
                causes.append(proxy if is_proxy else str(error))
            else:
                self._routes.sort(key=lambda each: each is not route)
                return response
        raise CameraError("; ".join(causes))

    def _get_by(self, route: httpx.BaseTransport) -> httpx.Response:
        url = self._url
        for _ in range(_MOST_REDIRECTS):
            response = self._logged_in(route, url)
            if response.is_success:
                return response
            if not response.has_redirect_location:
                break
            try:
                url = url.join(response.headers["location"])
            except httpx.InvalidURL:
                break
        status = f"{response.status_code} {httpx.codes.get_reason_phrase(response.status_code)}"
        raise _NoRouteError(f"the answer is {status.strip()}")

    def _logged_in(self, route: httpx.BaseTransport, url: httpx.URL) -> httpx.Response:
        """Send one request, and log in if asked to. Another host never gets the password."""
        is_downgrade = (self._url.scheme, url.scheme) == ("https", "http")
        is_own = url.host == self._url.host and not (is_downgrade or url.userinfo)
        login = self._login if is_own else Login(url.userinfo.decode())  # A redirect may give one.
        url = url.copy_with(userinfo=b"")  # The cookie jar would take it for part of the host.
        for header in login.attempts("GET", url.raw_path.decode()):
            signature = {"Authorization": header} if header else {}
            headers = httpx.Headers(_REQUEST | signature, "latin-1")
            request = httpx.Request("GET", url, headers=headers, extensions=_TIMEOUTS)
            self._cookies.set_cookie_header(request)
            try:
                response = route.handle_request(request)
            except httpx.TimeoutException:
                raise _NoRouteError(link.NO_ANSWER) from None
            except httpx.RemoteProtocolError as error:
                if "without sending a response" in str(error):
                    raise _NoRouteError(link.unreachable("it hangs up")) from None
                raise _MalformedError from None
            except httpx.TransportError as error:
                raise _NoRouteError(link.untrusted(error) or link.unreachable(error)) from None
            response.request = request
            self._cookies.extract_cookies(response)
            if not response.is_success:
                response.close()
            if response.status_code != httpx.codes.UNAUTHORIZED:
                return response
            response.headers.encoding = "latin-1"
            login.hear(response.headers.get_list("www-authenticate"))
        raise LoginError


class _Body:
    """A reply's body as a file, which ends where the connection fails. `start` is its first bytes."""

    def __init__(self, response: httpx.Response) -> None:
        self._chunks, self.start, self._unread = _chunks(response), b"", memoryview(b"")
        while len(self.start) < _START_BYTES and (chunk := next(self._chunks, b"")):
            self.start += chunk
        self._chunks = chain([self.start], self._chunks)

    def read(self, size: int) -> bytes:
        """Return what has come, up to `size` bytes. It waits only if nothing has."""
        unread = self._unread or memoryview(next(self._chunks, b""))
        self._unread = unread[size:]
        return bytes(unread[:size])


def _chunks(response: httpx.Response) -> Iterator[bytes]:
    with suppress(httpx.HTTPError):
        yield from filter(None, response.iter_bytes())
