"""Make HTTP clients that use the environment's proxy where it is meant, and never for this machine."""

import ipaddress
import socket
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from sparseface.errors import InvalidArgumentError

if TYPE_CHECKING:
    import httpx


def is_loopback(host: str) -> bool:
    """Whether a name or an address can only mean this machine."""
    with suppress(ValueError):
        address = ipaddress.ip_address(host)
        return (getattr(address, "ipv4_mapped", None) or address).is_loopback
    return host == "localhost" or host.endswith(".localhost")


def http_client(url: str, **options: Any) -> "httpx.Client":
    """Make a client for requests to this URL's server. `options` are httpx's."""
    import httpx

    target = httpx.URL(url)
    variable, proxy = _proxy_for(target)
    try:
        transport = httpx.HTTPTransport(proxy=proxy)
    except (ValueError, httpx.InvalidURL):  # Its message would quote the proxy's password.
        raise InvalidArgumentError(
            f"{variable} is not the URL of an http, https, socks5 or socks5h proxy; correct it, "
            f"or add {target.host} to NO_PROXY"
        ) from None
    return httpx.Client(transport=transport, **options)


def _proxy_for(url: "httpx.URL") -> tuple[str, str | None]:
    """Return the variable that gives this URL a proxy, and that proxy or None."""
    from urllib.request import getproxies, proxy_bypass  # These would slow every command's start.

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


def _is_this_machine(host: str) -> bool:
    """Whether a connection to a host stays here. That includes 0.0.0.0, and short forms like 127.1."""
    with suppress(OSError, ValueError):
        host = socket.inet_ntoa(socket.inet_aton(host))
    return is_loopback(host.rstrip(".")) or host in {"0.0.0.0", "::"}


def _is_exempt(url: "httpx.URL", no_proxy: str) -> bool:
    """Whether NO_PROXY covers a URL in a form that urllib misses, such as the range 10.0.0.0/8."""
    for entry in no_proxy.replace(",", " ").split():
        with suppress(ValueError):
            if ipaddress.ip_address(url.host) in ipaddress.ip_network(entry, strict=False):
                return True
        if entry in {"*", f"{url.scheme}://{url.host}", f"{url.scheme}://{url.netloc.decode()}"}:
            return True
    return False
