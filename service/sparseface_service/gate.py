"""The middleware that every request passes: access, admission and the limit on its body."""

import asyncio
from contextlib import nullcontext

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sparseface import LimitError, SparsefaceError, UnavailableError
from sparseface_service import compreface, problems
from sparseface_service.access import PROBES, Access
from sparseface_service.admission import Admission
from sparseface_service.settings import Settings


class Gate:
    """Checks and admits each request, and leaves its `Ticket` in `scope["ticket"]`."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings
        self._access, self._admission = Access(settings), Admission(settings)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        headers, path = Headers(scope=scope), scope["path"].removeprefix(scope.get("root_path", ""))
        declared = int(headers.get("content-length", 0))
        unread, received = declared > 0 or "transfer-encoding" in headers, 0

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

        async def closing_send(message: Message) -> None:
            # Left open, the connection would go on taking a body that nobody wants.
            if message["type"] == "http.response.start" and (
                unread or message["status"] in {413, 503}
            ):
                message["headers"] = [*message["headers"], (b"connection", b"close")]
            await send(message)

        try:
            self._access.check(scope["method"], path, headers, (scope.get("server") or [""])[0])
            self._check_size(declared)
            with nullcontext() if path in PROBES else self._admission.ticket() as scope["ticket"]:
                await self._app(scope, guarded_receive, closing_send)
        except SparsefaceError as error:
            theirs = path.startswith(f"{compreface.PREFIX}/")
            reply = compreface.reply_to(error, headers) if theirs else problems.reply_to(error)
            await reply(scope, receive, closing_send)

    def _check_size(self, size: int) -> None:
        if size > (most := self._settings.max_body_bytes):
            raise LimitError(
                f"the body is over the limit of {most:,} bytes; send the images in several requests"
            )
