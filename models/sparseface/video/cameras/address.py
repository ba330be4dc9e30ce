"""Where a camera is, and the link that reaches it."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import httpx

from sparseface.runtime import urls
from sparseface.video.cameras.http import Http
from sparseface.video.cameras.link import CameraError, Link
from sparseface.video.cameras.login import Login
from sparseface.video.cameras.rtsp import Rtsp

_LINKS: dict[str, Callable[[str, Login, Mapping[str, str], bool], Link]] = {
    "rtsp://": Rtsp,
    "rtsps://": Rtsp,
    "http://": Http,
    "https://": Http,
}


class Address(NamedTuple):
    """A camera. `user` and `password` are literal text, and take the place of those in the URL.

    `region` is the left, top, right and bottom of the part in which motion counts, as fractions of
    the upright frame.
    """

    url: str
    user: str | None
    password: str | None
    verify_tls: bool
    region: tuple[float, ...] = (0, 0, 1, 1)

    def __repr__(self) -> str:
        """Leave out the URL and the login, which are secrets."""
        return f"Address(..., verify_tls={self.verify_tls}, region={self.region})"


def link_to(address: Address, limit: Mapping[str, str]) -> Link:
    """Make the link to a camera without connecting, or raise `CameraError`."""
    scheme, typed, rest, is_ambiguous = urls.split(address.url)
    if (make := _LINKS.get(scheme := scheme.lower())) is None:
        raise CameraError("a camera's URL begins with rtsp://, rtsps://, http:// or https://")
    if is_ambiguous:
        raise CameraError(
            "it is unclear where the password ends, so nothing was sent. In the password, write "
            "@ as %40, / as %2F and ? as %3F; in the path, write @ as %40"
        )
    try:
        login = Login(typed, address.user, address.password)
        return make(scheme + rest, login, limit, address.verify_tls)
    except (httpx.InvalidURL, UnicodeError):  # These quote it.
        raise CameraError("its host or its port is mistyped") from None
    except OSError:
        raise CameraError("SSL_CERT_FILE does not name a readable file of certificates") from None
