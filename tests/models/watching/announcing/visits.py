"""Events for the tests of destinations."""

from datetime import UTC, datetime, timedelta

from sparseface.results import Box, Sighting
from sparseface.watching.events import Event


def ago(seconds):
    return (datetime.now(UTC) - timedelta(seconds=seconds)).isoformat()


def visit(id, subject=None, *, camera="door", time=None, gallery=None):
    state, type = ("suggested", "known") if subject else ("unknown", "stranger")
    where = camera, "frame", time or ago(0), None, None, Box(1, 2, 3, 4)
    sighting = Sighting(id, *where, 0.9, state, subject, None, None, "photo")
    return Event(gallery, sighting, type, b"\xff\xd8" + id.encode())
