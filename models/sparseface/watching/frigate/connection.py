"""Send requests to Frigate, on its open port or with its login."""

import json
import logging
import math
import ssl
import threading
import time
from collections.abc import Mapping
from contextlib import closing
from typing import NamedTuple
from urllib.parse import unquote

import httpx

from sparseface.errors import InvalidArgumentError, UnavailableError
from sparseface.runtime import urls
from sparseface.runtime.proxies import ProxyChoosingTransport
from sparseface.watching import config

_SILENCE, _WHOLE_REPLY = 5.0, 20.0  # seconds
_LONGEST_REPLY = 2**25  # bytes, which hold a PNG file of a 4K frame
_FIRST_HOLD, _LONGEST_HOLD = 60.0, 900.0  # seconds between logins that are refused

# At the level DEBUG, this logger would show the headers that bring the token.
logging.getLogger("httpcore.http11").addFilter(
    lambda record: "set-cookie" not in record.getMessage().lower()
)


class Reply(NamedTuple):
    """A whole answer."""

    status: int
    headers: httpx.Headers
    content: bytes


class Connection:
    """Logs in whenever Frigate asks for it. Threads may share it, and its errors hold no secret.

    It uses a transport with no client, since a client logs each URL and keeps cookies of its own.
    """

    def __init__(self, settings: config.Frigate) -> None:
        scheme, login, rest, _ = urls.split(settings.url.get_secret_value())
        place, _, self._query = rest.partition("#")[0].partition("?")
        host, slash, path = place.partition("/")
        self._base = scheme + host + (slash + path).rstrip("/").removesuffix("/api")
        user, _, password = map(unquote, login.partition(":"))
        self._user = settings.user or user
        self._password = settings.password.get_secret_value() if settings.password else password
        self._transport = ProxyChoosingTransport(verify=settings.verify_tls)
        self._lock, self._proof = threading.Lock(), dict[str, str]()
        self._refusal, self._held_until, self._hold = "", -math.inf, _FIRST_HOLD

    def request(self, path: str, query: str = "", body: object = None) -> Reply:
        """GET a path, or POST a `body` to it. Raise `UnavailableError` if Frigate cannot be used."""
        proof = self._proof
        reply = self._send(path, query, body, proof)
        if reply.status == 401:
            reply = self._send(path, query, body, self._renewed(proof))
            if reply.status == 401:
                with self._lock:
                    raise self._refused(
                        "Frigate refuses the token that it gave; check any proxy in front of it"
                    )
            self._hold = _FIRST_HOLD
        if reply.status >= 500:
            raise UnavailableError(f"Frigate answered {reply.status}; it may be starting")
        return reply

    def close(self) -> None:
        """Hang up."""
        self._transport.close()

    def _renewed(self, refused: Mapping[str, str]) -> Mapping[str, str]:
        """Return the headers that prove our login. Of several threads, only the first logs in."""
        if not self._user:
            raise UnavailableError("Frigate asks for a login; give user and password in [frigate]")
        with self._lock:
            if self._proof is refused:
                if time.monotonic() < self._held_until:
                    raise UnavailableError(self._refusal)
                self._proof = self._log_in()
            return self._proof

    def _log_in(self) -> dict[str, str]:
        reply = self._send("/api/login", "", {"user": self._user, "password": self._password}, {})
        if reply.status >= 500:
            raise UnavailableError(f"Frigate answered {reply.status} to the login")
        if reply.status == 429:
            raise self._refused("Frigate has had too many logins; the next is tried in a while")
        if reply.status != 200:
            raise self._refused("Frigate refused the login; check user and password in [frigate]")
        cookies = [each.partition(";")[0] for each in reply.headers.get_list("set-cookie")]
        # The cookie's name is a setting of Frigate's, so it is known by its value, which is a JWT.
        tokens = [each.partition("=")[2] for each in cookies if each.count(".") >= 2]
        bearer = {"Authorization": f"Bearer {tokens[0]}"} if tokens else {}
        return {"Cookie": "; ".join(cookies)} | bearer

    def _refused(self, cause: str) -> UnavailableError:
        """Hold back the next login, since Frigate locks out an address that tries too often."""
        if (now := time.monotonic()) >= self._held_until:
            self._held_until, self._hold = now + self._hold, min(2 * self._hold, _LONGEST_HOLD)
        self._refusal = cause
        return UnavailableError(cause)

    def _send(self, path: str, query: str, body: object, proof: Mapping[str, str]) -> Reply:
        query = "&".join(filter(None, [self._query, query]))
        deadline, content = time.monotonic() + _WHOLE_REPLY, bytearray()
        try:
            request = httpx.Request(
                "GET" if body is None else "POST",
                f"{self._base}{path}?{query}".removesuffix("?"),
                headers={**proof, **({} if body is None else {"Content-Type": "application/json"})},
                content=None if body is None else json.dumps(body),
                extensions={"timeout": httpx.Timeout(_SILENCE).as_dict()},
            )
            with closing(self._transport.handle_request(request)) as response:
                for chunk in response.iter_bytes():
                    content += chunk
                    if len(content) > _LONGEST_REPLY or time.monotonic() > deadline:
                        raise UnavailableError("Frigate's answer does not end; check frigate.url")
        except InvalidArgumentError as error:  # The proxy's variable is wrong.
            raise UnavailableError(str(error)) from None
        except (httpx.HTTPError, httpx.InvalidURL, OSError, UnicodeError) as error:
            raise UnavailableError(_explained(error)) from None
        return Reply(response.status_code, response.headers, bytes(content))


def _explained(error: BaseException) -> str:
    """Say why a request failed, in words of our own, since the error's may quote a header."""
    cause: BaseException | None = error
    while cause and not isinstance(cause, OSError):
        cause = cause.__cause__ or cause.__context__
    if isinstance(cause, ssl.SSLCertVerificationError):
        return (
            "Frigate's certificate is not trusted; that of port 8971 is self-signed, so give "
            "Frigate a trusted one, or set verify_tls = false in [frigate]"
        )
    if isinstance(error, httpx.TimeoutException):
        return f"Frigate did not answer within {_SILENCE:g} s"
    if isinstance(cause, ssl.SSLError):
        return "TLS with Frigate failed; for port 5000, frigate.url must begin with http://"
    if isinstance(error, httpx.ProxyError):
        return "the proxy does not let us reach Frigate; add its host to NO_PROXY"
    detail = f" ({cause.strerror})" if isinstance(cause, OSError) and cause.strerror else ""
    return f"Frigate cannot be reached{detail}; check that it runs, and frigate.url"
