"""Choose the proxy for each request from the environment. This machine is never reached through one."""

import ipaddress
import socket
import ssl
import threading
from contextlib import suppress
from typing import TypeVar
from urllib.request import getproxies, proxy_bypass

import httpx

from sparseface.errors import InvalidArgumentError
from sparseface.runtime.network import is_loopback

Transport = TypeVar("Transport", httpx.HTTPTransport, httpx.AsyncHTTPTransport)


class ProxyChoosingTransport(httpx.BaseTransport):
    """A transport that chooses the proxy for each host, since a redirect may need another route."""

    def __init__(self, *, verify: ssl.SSLContext | bool = True) -> None:
        self._verify, self._lock = verify, threading.Lock()
        self._routes: dict[tuple[str, bytes], httpx.HTTPTransport] = {}

    def route_to(self, url: httpx.URL) -> httpx.HTTPTransport:
        """Return the transport that reaches this URL's server."""
        with self._lock:
            if (server := (url.scheme, url.netloc)) not in self._routes:
                self._routes[server] = transport_to(url, httpx.HTTPTransport, self._verify)
            return self._routes[server]

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        """Send a request by its own route."""
        return self.route_to(request.url).handle_request(request)

    def close(self) -> None:
        """Close the connections of every route."""
        for route in self._routes.values():
            route.close()


def transport_to(
    url: httpx.URL, kind: type[Transport], verify: ssl.SSLContext | bool = True
) -> Transport:
    """Make a transport of this kind that reaches one server, through its proxy if it has one."""
    variable, proxy = proxy_for(url)
    try:
        return kind(verify=verify, proxy=proxy)
    except (ValueError, httpx.InvalidURL):  # Its message would quote the proxy's password.
        raise InvalidArgumentError(
            f"{variable} is not the URL of an http, https, socks5 or socks5h proxy; correct it, "
            f"or add {url.host} to NO_PROXY"
        ) from None


def proxy_for(url: httpx.URL) -> tuple[str, str | None]:
    """Return the variable that gives this URL a proxy, and that proxy or None."""
    proxies = getproxies()
    scheme = url.scheme if proxies.get(url.scheme) else "all"
    proxy = proxies.get(scheme)
    if not proxy or _is_this_machine(url.host):
        return "", None
    if _is_exempt(url, proxies.get("no", "")) or proxy_bypass(url.netloc.decode()):
        return "", None
    # Desktops write socks:// for what httpx calls socks5://.
    proxy = proxy.replace("socks://", "socks5://", 1) if "://" in proxy else f"http://{proxy}"
    return f"{scheme.upper()}_PROXY", proxy


def is_local_network(host: str) -> bool:
    """Whether a host is one that the internet cannot reach, judging by its address or its name."""
    with suppress(ValueError):
        return not ipaddress.ip_address(host).is_global
    return "." not in host or host.endswith((".local", ".lan", ".home.arpa", ".internal"))


def _is_this_machine(host: str) -> bool:
    """Whether a connection to a host stays here. That includes 0.0.0.0, and short forms like 127.1."""
    with suppress(OSError, ValueError):
        host = socket.inet_ntoa(socket.inet_aton(host))
    return is_loopback(host.rstrip(".")) or host in {"0.0.0.0", "::"}


def _is_exempt(url: httpx.URL, no_proxy: str) -> bool:
    """Whether NO_PROXY covers a URL in a form that urllib misses, such as the range 10.0.0.0/8."""
    for entry in no_proxy.replace(",", " ").split():
        with suppress(ValueError):
            if ipaddress.ip_address(url.host) in ipaddress.ip_network(entry, strict=False):
                return True
        if entry in {"*", f"{url.scheme}://{url.host}", f"{url.scheme}://{url.netloc.decode()}"}:
            return True
    return False
