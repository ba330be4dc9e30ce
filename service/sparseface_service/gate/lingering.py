"""Close a connection whose body was not read, in a way that lets the client see the reply.

Closing a socket that has unread data resets it, and the reset destroys the reply. Many clients
do not look for a reply until they have sent everything. So the server first throws away the rest
of the body, for a bounded time and size (RFC 9112, section 9.6).
"""

import asyncio
from contextlib import suppress
from http import HTTPStatus

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sparseface_service.settings import Settings

_SECONDS, _IDLE_SECONDS = 15, 3
_LEAST_BYTES, _BYTES_OVER_LIMIT = 256 * 2**20, 64 * 2**20
_CLOSING = {HTTPStatus.REQUEST_ENTITY_TOO_LARGE, HTTPStatus.SERVICE_UNAVAILABLE}


def has_body(headers: Headers) -> bool:
    """Whether a request's headers announce a body."""
    return int(headers.get("content-length", 0)) > 0 or "transfer-encoding" in headers


class Lingering:
    """Sends an early reply at once, but ends it only when the body has been thrown away."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._most = max(_LEAST_BYTES, settings.max_body_bytes + _BYTES_OVER_LIMIT)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        unread, lingers = has_body(Headers(scope=scope)), False

        async def watching_receive() -> Message:
            nonlocal unread
            message = await receive()
            unread = message.get("more_body", False)
            return message

        async def holding_send(message: Message) -> None:
            nonlocal lingers
            if message["type"] == "http.response.start":
                lingers = unread and message["status"] != HTTPStatus.REQUEST_TIMEOUT
                if unread or message["status"] in _CLOSING:
                    message["headers"] = [*message["headers"], (b"connection", b"close")]
            elif lingers and message["type"] == "http.response.body":
                message["more_body"] = True
            else:
                lingers = False  # A file that the ASGI server sends by itself cannot be held open.
            await send(message)

        await self._app(scope, watching_receive, holding_send)
        if lingers:
            await self._discard(receive)
            await send({"type": "http.response.body"})

    async def _discard(self, receive: Receive) -> None:
        left = self._most
        with suppress(TimeoutError):
            async with asyncio.timeout(_SECONDS):
                while left > 0:
                    async with asyncio.timeout(_IDLE_SECONDS):
                        message = await receive()
                    if not message.get("more_body"):
                        return
                    left -= len(message.get("body", b""))
