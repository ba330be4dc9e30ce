"""Make HTTP clients that use the environment's proxy where it is meant, and never for this machine."""

import ipaddress
from contextlib import suppress
from typing import TYPE_CHECKING, Any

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
    import httpx  # It would slow every command's start.

    from sparseface.runtime.proxies import ProxyChoosingTransport

    transport = ProxyChoosingTransport()
    transport.route_to(httpx.URL(url))  # A proxy that cannot be used fails now.
    return httpx.Client(transport=transport, **options)
