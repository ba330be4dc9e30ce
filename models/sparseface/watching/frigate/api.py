"""The routes of Frigate 0.13 to 0.18 that give pictures with nothing drawn on them, and take names."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple
from urllib.parse import quote

from sparseface.errors import AccessError, UnavailableError
from sparseface.watching.frigate.connection import Connection, Reply
from sparseface.watching.frigate.reports import Report

# The frame is left whole and unscaled, so that the boxes in the messages apply to it.
_CLEAN = "bbox=0&timestamp=0&quality=95"
_LONGEST_LABEL, _LEAST_SCORE = 100, 0.01


class Frame(NamedTuple):
    """A picture's file, and the `time` when it was taken if Frigate says so."""

    content: bytes
    time: datetime | None


class Api:
    """Calls raise `UnavailableError` if Frigate is down. `fetched_at` is when a picture last came."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.fetched_at: datetime | None = None

    def check(self) -> None:
        """Check that this is Frigate and that it lets us in, by a route that needs the login."""
        reply = self._connection.request("/api/events", "limit=1&include_thumbnails=0")
        if reply.status == 400:
            raise UnavailableError(
                "Frigate answered 400; for port 8971, frigate.url must begin with https://"
            )
        if reply.status != 200 or not reply.content.lstrip().startswith(b"["):
            raise UnavailableError(
                f"frigate.url answered {reply.status}, with no list of events; "
                "it must lead straight to Frigate's port 5000 or 8971"
            )

    def present_frame(self, report: Report) -> Frame | None:
        """Fetch what an event's camera shows now."""
        path = f"/api/{quote(report.camera, safe='')}/latest.jpg"
        return self._frame(self._connection.request(path, _CLEAN))

    def snapshot(self, report: Report) -> Frame | None:
        """Fetch the frame that Frigate thinks the best of an event, or None if it has none."""
        camera, id = quote(report.camera, safe=""), quote(report.id, safe="")
        if not report.has_ended:
            reply = self._connection.request(f"/api/events/{id}/snapshot.jpg", f"{_CLEAN}&crop=0")
            # If the event has just ended, this is the stored file, which has a box drawn on it
            # before 0.18. Only that one may be cached.
            if "private" not in reply.headers.get("cache-control", ""):
                return self._frame(reply)
        for path in (
            f"/api/events/{id}/snapshot-clean.webp",  # from 0.17
            f"/api/events/{id}/snapshot-clean.png",  # from 0.14
            f"/clips/{camera}-{id}-clean.png",
        ):
            if frame := self._frame(self._connection.request(path)):
                return frame
        return None

    def label(self, id: str, subject: str, confidence: float) -> None:
        """Write an event's sub label. Raise `AccessError` if our role may not."""
        score = min(max(confidence, _LEAST_SCORE), 1)
        body = {"subLabel": subject[:_LONGEST_LABEL], "subLabelScore": score}
        reply = self._connection.request(f"/api/events/{quote(id, safe='')}/sub_label", body=body)
        if reply.status == 403:
            raise AccessError(
                "Frigate does not let this user write sub labels; give it the role admin, "
                "or set sub_labels = false in [frigate]"
            )
        if reply.status != 200:  # It answers 404 until it has stored the event.
            raise UnavailableError(f"Frigate answered {reply.status}")

    def _frame(self, reply: Reply) -> Frame | None:
        if reply.status != 200 or reply.headers.get("content-type", "").startswith("text/"):
            return None
        self.fetched_at, time = datetime.now(UTC), None
        with suppress(KeyError, ValueError, OverflowError, OSError):
            time = datetime.fromtimestamp(float(reply.headers["x-frame-time"]), UTC)
        return Frame(reply.content, time)
