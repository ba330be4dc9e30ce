"""The middleware that every request passes: access, admission and the limit on its body."""

import asyncio
import time
from contextlib import nullcontext

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sparseface import LimitError, SparsefaceError, UnavailableError
from sparseface_service import compreface, problems
from sparseface_service.access import FRESH_SECONDS, PROBES, is_compreface, route_path
from sparseface_service.admission import Admission
from sparseface_service.host import Host
from sparseface_service.lingering import has_body
from sparseface_service.settings import Settings

_WATCHING = PROBES | {"/metrics"}  # These are needed most when the queue is full.


class Gate:
    """Checks and admits each request, and leaves its `Ticket` in `scope["ticket"]`."""

    def __init__(self, app: ASGIApp, settings: Settings, admission: Admission) -> None:
        self._app, self._settings, self._admission = app, settings, admission

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        headers, path = Headers(scope=scope), route_path(scope)
        unread, received, begun = has_body(headers), 0, time.monotonic()
        host: Host = scope["app"].state.host

        async def guarded_receive() -> Message:
            nonlocal unread, received
            if not unread:
                return await receive()
            try:
                async with asyncio.timeout(self._settings.max_stall_seconds):
                    message = await receive()
            except TimeoutError:
                raise UnavailableError("the body stopped arriving", "stalled") from None
            received += len(message.get("body", b""))
            self._check_size(received)
            scope["ticket"].hold(len(message.get("body", b"")))
            unread = message.get("more_body", False)
            if not unread and time.monotonic() - begun > FRESH_SECONDS:
                await host.check(scope, headers)  # Its key may have been revoked meanwhile.
            return message

        try:
            await host.check(scope, headers)
            self._check_size(int(headers.get("content-length", 0)))
            ticket = self._admission.ticket(scope.get("gallery"))
            with nullcontext() if path in _WATCHING else ticket as scope["ticket"]:
                async with host.serving(scope):
                    if scope.get("is_change") and "engine" in scope:
                        await scope["engine"].pin()
                    await self._app(scope, guarded_receive, send)
        except SparsefaceError as error:
            theirs = is_compreface(path)
            reply = compreface.reply_to(error, headers) if theirs else problems.reply_to(error)
            await reply(scope, receive, send)

    def _check_size(self, size: int) -> None:
        if size > (most := self._settings.max_body_bytes):
            raise LimitError(
                f"the body is over the limit of {most:,} bytes; send the images in several requests"
            )
