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

_ASKED_EVERY, _ALIVE_EVERY = (
    0.25,
    15,
)  # seconds; a proxy closes a connection that is silent for long
_MOST_STREAMS = 100
_UNBUFFERED = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}


@routes.add("GET", "/v1/cameras", MONITORING, "watching")
async def cameras(request: Request) -> Cameras:
    """List the cameras that `serve --watch` watches for this gallery, with their states."""
    return Cameras(request.app.state.watch.cameras(request.scope.get("gallery")))


@routes.add("GET", "/v1/cameras/{name}/frame", READ, "watching", **openapi.JPEG)
async def camera_frame(request: Request, name: str) -> Response:
    """Get a camera's latest frame, as a JPEG file. It is not stored."""
    latest = request.app.state.watch.latest_frame
    return picture(
        request, await asyncio.to_thread(latest, request.scope.get("gallery"), name), "image/jpeg"
    )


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
    if state.streams >= _MOST_STREAMS:
        raise UnavailableError(f"{_MOST_STREAMS} clients follow the events already", "busy")
    after, first = await call.read(
        engine.events_after, int(last_event_id[:18]) if last_event_id else None
    )
    return StreamingResponse(
        _stream(state, call, after, first), 200, _UNBUFFERED, "text/event-stream"
    )


async def _stream(
    state: Any, call: Call, after: int, found: list[tuple[int, dict[str, Any]]]
) -> AsyncIterator[str]:
    """Ask the database for new events, since another replica may have stored them."""
    state.streams, sent_at = state.streams + 1, time.monotonic()
    try:
        # With this id a client misses nothing, even if it is cut off before the first event.
        yield "retry: 1000\n\n" if found else f"retry: 1000\nid: {after}\n\n"
        while not state.is_stopping:
            if found or time.monotonic() - sent_at > _ALIVE_EVERY:
                lines = (f"id: {key}\ndata: {json.dumps(event)}\n\n" for key, event in found)
                yield "".join(lines) or ": alive\n\n"
                found, sent_at = [], time.monotonic()
            await asyncio.sleep(_ASKED_EVERY)
            with suppress(UnavailableError):  # The database is away, and will have them later.
                after, found = await call.read(engine.events_after, after)
    except (
        SparsefaceError
    ):  # The key was revoked, or the gallery deleted. Asking again will say so.
        return
    finally:
        state.streams -= 1
