"""The things that are watched: cameras, Frigate and folders. Each is a `Watcher`."""

from typing import Protocol

from sparseface.results import Camera


class Watcher(Protocol):
    """It is made when this replica gets its lease, and begins to watch at once, on its own threads."""

    @property
    def state(self) -> Camera | None:
        """How it is, if it is shown among the cameras. This never waits."""

    def refresh(self) -> None:
        """Read what it needs from the database. It is called every few seconds, and may wait or raise."""

    def latest_jpeg(self) -> bytes | None:
        """Give its latest frame, if it has any."""

    def close(self) -> None:
        """Stop watching."""
