"""Post each event to a URL. The URL often holds a token, so no message and no log has it."""

import base64
import hashlib

import httpx

from sparseface.errors import InvalidArgumentError
from sparseface.runtime import proxies
from sparseface.watching import config
from sparseface.watching.announcing import remotes
from sparseface.watching.events import Event, UndeliveredError

_TIMEOUTS = {"timeout": httpx.Timeout(10, connect=4).as_dict()}
# These refuse the event itself, which would hold up all behind it. Any other refusal may pass: a
# receiver answers 404 or 502 while it starts, and a wrong password gets mended.
_FINAL = {400, 413, 415, 422}
_ADVICE = {
    **dict.fromkeys(
        [301, 302, 303, 307, 308], "; give the address that it redirects to as the url"
    ),
    **dict.fromkeys([401, 403], "; check the user and the password"),
}


class WebhookDestination:
    """A `Destination` that takes JSON by POST. Its `name` survives a change of the login."""

    def __init__(self, config: config.Webhook) -> None:
        self._address, self._only = remotes.address_of(config), config.only
        self.name = (
            "webhook " + hashlib.sha256(f"{self._only} {self._address}".encode()).hexdigest()[:8]
        )
        self._headers = {"User-Agent": "sparseface"}
        if login := remotes.login_of(config):
            self._headers["Authorization"] = (
                f"Basic {base64.b64encode(':'.join(login).encode()).decode()}"
            )
        # These are transports and not clients, since a client logs every URL.
        self._direct = httpx.HTTPTransport(verify=remotes.tls_for(config))
        self._proxied = proxies.ProxyChoosingTransport(verify=remotes.tls_for(config))

    def wants(self, event: Event) -> bool:
        """Whether the event is of a type that this webhook takes."""
        return self._only in {None, event.type}

    def deliver(self, event: Event) -> None:
        """Post the event. No redirect is followed, so only the given host gets it and the login."""
        headers = self._headers | {"Idempotency-Key": f'"{event.sighting.id}-{event.type}"'}
        try:
            request = httpx.Request(
                "POST", self._address, json=event.to_json(), headers=headers, extensions=_TIMEOUTS
            )
            variable, _ = proxies.proxy_for(request.url)
        except (httpx.InvalidURL, UnicodeError):
            raise UndeliveredError("its url is not valid; correct it") from None
        if variable and proxies.is_local_network(request.url.host):
            try:
                return _post(request, self._direct, "")
            except _UnsentError as direct:
                try:
                    return _post(request, self._proxied, variable)
                except (
                    UndeliveredError
                ) as proxied:  # Never final: it may be the proxy's own answer.
                    raise UndeliveredError(f"{direct}; {proxied}") from None
        return _post(request, self._proxied, variable)

    def close(self) -> None:
        """Hang up."""
        self._direct.close()
        self._proxied.close()


class _UnsentError(UndeliveredError):
    """No connection was made, so another route cannot double the event."""


def _post(request: httpx.Request, route: httpx.BaseTransport, proxy_variable: str) -> None:
    way = f"through the proxy in {proxy_variable}, " if proxy_variable else ""
    try:
        response = route.handle_request(request)
    except InvalidArgumentError:
        raise UndeliveredError(f"{proxy_variable} is not the URL of a proxy; correct it") from None
    except (httpx.ConnectError, httpx.ConnectTimeout, UnicodeError) as error:
        raise _UnsentError(f"{way}it cannot be reached: {remotes.cause_of(error)}") from None
    except httpx.TransportError as error:
        raise UndeliveredError(way + remotes.cause_of(error)) from None
    response.close()  # The body is of no use, and might never end.
    if not response.is_success:
        code = response.status_code
        status = f"{code} {httpx.codes.get_reason_phrase(code)}".strip()
        raise UndeliveredError(
            f"{way}the answer is {status}{_ADVICE.get(code, '')}", is_final=code in _FINAL
        )
