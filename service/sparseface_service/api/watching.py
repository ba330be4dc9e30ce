"""The routes of a server that watches: its cameras' states and frames, and its visits as they come."""

import asyncio
import json
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

from fastapi import Header, Request, Response
from fastapi.responses import StreamingResponse

from sparseface import InvalidArgumentError, SparsefaceError, UnavailableError
from sparseface_service.api import openapi
from sparseface_service.api.routes import After, Limit, picture
from sparseface_service.api.schemas import Cameras, SightingPage
from sparseface_service.gate.needs import MONITORING, READ, Routes
from sparseface_service.hosting import engine
from sparseface_service.hosting.calls import Call, call_of

routes = Routes()

# These are seconds. A proxy closes a connection that is silent for long.
_ASKED_EVERY, _ALIVE_EVERY = 0.25, 15
_MOST_STREAMS = 100
_UNBUFFERED = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}


class Streams:
    """What the streams of events share, so that many clients cost the database no more than one."""

    def __init__(self) -> None:
        self.count = 0
        self._asked = dict[str | None, tuple[float, int]]()  # when, and the latest key by then

    def is_up_to_date(self, gallery: str | None, after: int) -> bool:
        """Whether a stream has just found that a gallery has no event after this one."""
        asked_at, latest = self._asked.get(gallery, (0, None))
        return latest == after and time.monotonic() - asked_at < _ASKED_EVERY

    def note(self, gallery: str | None, after: int) -> None:
        """Note that a stream has come as far as this event."""
        self._asked[gallery] = time.monotonic(), after


@routes.add("GET", "/v1/cameras", MONITORING, "watching")
async def cameras(request: Request) -> Cameras:
    """List the cameras that `serve --watch` watches for this gallery, with their states."""
    return Cameras(request.app.state.watch.cameras(request.scope.get("gallery")))


@routes.add("GET", "/v1/cameras/{name}/frame", READ, "watching", **openapi.JPEG)
async def camera_frame(request: Request, name: str) -> Response:
    """Get a camera's latest frame, as a JPEG file. It is not stored."""
    watch, gallery = request.app.state.watch, request.scope.get("gallery")
    jpeg = await call_of(request).show(lambda _: watch.latest_frame(gallery, name))
    return picture(request, jpeg, "image/jpeg")


@routes.add("GET", "/page/visits", READ, include_in_schema=False)
async def _visits(
    request: Request,
    subject: str | None = None,
    state: str | None = None,
    stranger: str | None = None,
    source: str | None = None,
    since: str | None = None,
    until: str | None = None,
    limit: Limit = 100,
    after: After = None,
) -> SightingPage:
    """List as `/v1/sightings` does, but only the visits."""
    who: dict[str, Any] = {
        "subject": subject,
        "state": state,
        "stranger": stranger,
        "source": source,
    }
    listed = partial(engine.visits, after=after, limit=limit, since=since, until=until, **who)
    page = await call_of(request).read(listed)
    return SightingPage(page, page.next)


@routes.add("GET", "/v1/events", MONITORING, "watching", **openapi.EVENTS)
async def events(
    request: Request,
    last_event_id: Annotated[str | None, Header(description="Go on after this event")] = None,
) -> Response:
    """Follow the visits as server-sent events. Each is a sighting with its `event_type`.

    That is null if the visit was not announced. A visit comes again if it is announced later.
    """
    if last_event_id and not (last_event_id.isascii() and last_event_id.isdigit()):
        raise InvalidArgumentError("Last-Event-ID must be the id of an event, which is a number")
    state, call = request.app.state, call_of(request)
    if state.streams.count >= _MOST_STREAMS:
        raise UnavailableError(f"{_MOST_STREAMS} clients follow the events already", "busy")
    after, first = await call.read(
        engine.events_after, int(last_event_id[:18]) if last_event_id else None
    )
    stream = _stream(state, call, request.scope.get("gallery"), after, first)
    return StreamingResponse(stream, 200, _UNBUFFERED, "text/event-stream")


async def _stream(
    state: Any, call: Call, gallery: str | None, after: int, found: list[tuple[int, dict[str, Any]]]
) -> AsyncIterator[str]:
    """Ask the database for new events, since another replica may have stored them."""
    streams: Streams = state.streams
    streams.count, sent_at = streams.count + 1, time.monotonic()
    try:
        # With this id a client misses nothing, even if it is cut off before the first event.
        yield "retry: 1000\n\n" if found else f"retry: 1000\nid: {after}\n\n"
        while not state.is_stopping:
            # Each stream asks for itself now and then, since that also checks its key.
            if has_sent := bool(found) or time.monotonic() - sent_at > _ALIVE_EVERY:
                lines = (f"id: {key}\ndata: {json.dumps(event)}\n\n" for key, event in found)
                yield "".join(lines) or ": alive\n\n"
                found, sent_at = [], time.monotonic()
            await asyncio.sleep(_ASKED_EVERY)
            if has_sent or not streams.is_up_to_date(gallery, after):
                streams.note(gallery, after)  # The others need not ask meanwhile.
                with suppress(UnavailableError):  # The database is away, and will have them later.
                    after, found = await call.read(engine.events_after, after)
                streams.note(gallery, after)
    except SparsefaceError:
        return  # The key was revoked, or the gallery deleted. Asking again will say so.
    finally:
        streams.count -= 1
