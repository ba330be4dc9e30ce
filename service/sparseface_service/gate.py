"""The middleware that every request passes: access, admission and the limit on its body."""

import asyncio
from contextlib import nullcontext

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sparseface import LimitError, SparsefaceError, UnavailableError
from sparseface_service import compreface, problems
from sparseface_service.access import PROBES, Access, is_compreface, route_path
from sparseface_service.admission import Admission
from sparseface_service.lingering import has_body
from sparseface_service.settings import Settings

_WATCHING = PROBES | {"/metrics"}  # These are needed most when the queue is full.


class Gate:
    """Checks and admits each request, and leaves its `Ticket` in `scope["ticket"]`."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings
        self._access, self._admission = Access(settings), Admission(settings)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        headers, path = Headers(scope=scope), route_path(scope)
        unread, received = has_body(headers), 0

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
            return message

        try:
            self._access.check(scope["method"], path, headers, (scope.get("server") or [""])[0])
            self._check_size(int(headers.get("content-length", 0)))
            admission = nullcontext() if path in _WATCHING else self._admission.ticket()
            with admission as scope["ticket"]:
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
