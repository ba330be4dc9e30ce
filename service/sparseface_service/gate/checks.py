"""The middleware that lets a request in, limits its body, and ends it early if need be."""

import asyncio
import time
from contextlib import AbstractAsyncContextManager, nullcontext

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sparseface import LimitError, SparsefaceError, UnavailableError
from sparseface_service.gate import needs
from sparseface_service.gate.access import FRESH_SECONDS, require_write
from sparseface_service.gate.admission import Admission
from sparseface_service.gate.lingering import has_body
from sparseface_service.gate.needs import Need, Protocol
from sparseface_service.hosting.host import Host
from sparseface_service.settings import Settings

_WATCHED_AFTER = 0.05  # seconds; most searches end sooner, and are not worth a task that watches


class Gate:
    """Checks and admits each request, and leaves its `Ticket` in `scope["ticket"]`."""

    def __init__(
        self, app: ASGIApp, protocol: Protocol, settings: Settings, admission: Admission
    ) -> None:
        self._app, self._protocol = app, protocol
        self._settings, self._admission = settings, admission

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            await self._http(scope, receive, send)
            return
        if scope["type"] != "lifespan":
            try:
                await self._check(scope, needs.UNDECLARED)
            except SparsefaceError:
                await send({"type": "websocket.close", "code": 1008})
                return
        await self._app(scope, receive, send)

    async def _check(self, scope: Scope, need: Need) -> None:
        host: Host = scope["app"].state.host
        await host.check(scope, need, self._protocol.keys_in(scope))
        if need.key == "write" and not scope["may_write"]:
            if need is needs.UNDECLARED and scope.get("method") in {"GET", "HEAD"}:
                scope["allowed_methods"] = ", ".join(self._protocol.methods_of(scope))
                raise self._protocol.no_route(scope)
            require_write(scope)

    async def _http(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers, need = Headers(scope=scope), self._protocol.need_of(scope)
        unread, received, begun = has_body(headers), 0, time.monotonic()
        watcher: asyncio.Task[None] | asyncio.TimerHandle | None = None
        has_replied = False

        async def guarded_receive() -> Message:
            nonlocal unread, received, watcher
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
            if not (unread := message.get("more_body", False)):
                if time.monotonic() - begun > FRESH_SECONDS:
                    await self._check(scope, need)  # Its key may have been revoked meanwhile.
                if need is needs.READ:  # A change is made even if its caller has gone.
                    watcher = asyncio.get_running_loop().call_later(_WATCHED_AFTER, start_watching)
            return message

        def start_watching() -> None:
            nonlocal watcher
            watcher = asyncio.create_task(end_if_abandoned())

        async def end_if_abandoned() -> None:
            if (await receive())["type"] == "http.disconnect" and not has_replied:
                scope["is_abandoned"] = True
                scope["ticket"].end(UnavailableError("the connection has closed", "abandoned"))

        async def noting_send(message: Message) -> None:
            nonlocal has_replied
            has_replied = True
            await send(message)

        try:
            await self._check(scope, need)
            self._check_size(int(headers.get("content-length", 0)))
            admitted: AbstractAsyncContextManager[object] = (
                self._admission.ticket(scope.get("gallery")) if need.is_queued else nullcontext()
            )
            async with admitted as scope["ticket"], scope["app"].state.host.serving(scope):
                if need is needs.WRITE and "call" in scope:
                    await scope["call"].pin()
                await self._app(scope, guarded_receive, noting_send)
        except SparsefaceError as error:
            if not has_replied:
                await self._protocol.reply_to(error, scope)(scope, receive, send)
        finally:
            if watcher:
                watcher.cancel()

    def _check_size(self, size: int) -> None:
        if size > (most := self._settings.max_body_bytes):
            raise LimitError(
                f"the body is over the limit of {most:,} bytes; send the images in several requests"
            )
