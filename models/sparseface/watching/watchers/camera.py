"""Watch one camera: take the frames of its process, and turn them into visits."""

import threading
import time
from functools import partial

from pydantic import SecretStr

from sparseface.results import Camera
from sparseface.runtime import slices
from sparseface.storage.sightings.visits import StoredVisit
from sparseface.video.cameras.feed import Address, Feed, Shot
from sparseface.vision import Finder, Space
from sparseface.watching import config
from sparseface.watching.keeper import Keeper
from sparseface.watching.stays import STORED_LATE, Stays
from sparseface.watching.trouble import Trouble

_SILENCE = 5.0  # seconds with no frame, after which nobody is taken to be there
_IDLE_READ_EVERY = 10.0  # seconds between two readings of the stored visits, while nothing moves


class CameraWatcher:
    """The `Watcher` of a camera."""

    def __init__(self, name: str, settings: config.Camera, keeper: Keeper) -> None:
        self._name, self._settings, self._keeper = name, settings, keeper
        self._stays = Stays(name, settings, keeper.finder, keeper)
        self._stored: tuple[Finder, list[StoredVisit]] | None = None
        self._next_read = 0.0
        self.refresh()
        password = (settings.password or SecretStr("")).get_secret_value() or None
        login = settings.url.get_secret_value(), settings.user, password
        address = Address(*login, settings.verify_tls, settings.region)
        self.feed = Feed(name, address, keeper.gallery.resources.max_pixels)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="sparseface-camera", daemon=True)
        self._thread.start()

    @property
    def state(self) -> Camera:
        """Whether the camera is online."""
        return self.feed.state

    def refresh(self) -> None:
        """Read its visits, which a person may have ignored, renamed or forgotten."""
        if time.monotonic() < self._next_read:
            return
        finder, since = self._keeper.finder, time.time() - self._settings.cooldown_seconds
        with self._keeper.gallery.store.reading() as records:
            embedding = records.head.embedding
            if embedding and Space.bare(embedding) != Space.bare(finder.record):
                return
            self._stored = finder, records.visits.resumable(self._name, since - STORED_LATE)
        self._next_read = time.monotonic() + _IDLE_READ_EVERY

    def latest_jpeg(self) -> bytes | None:
        """Give the camera's latest frame, if one has come."""
        return self.feed.latest_jpeg()

    def close(self) -> None:
        """Hang up, and keep the visits that were still being judged."""
        self._stopping.set()
        self._thread.join()
        self.feed.close()

    def _run(self) -> None:
        trouble, heard_at = Trouble(f"{self._name}: a frame could not be used"), time.monotonic()
        while not self._stopping.is_set():
            shot = self.feed.next(0.25)
            heard_at = time.monotonic() if shot else heard_at
            # A frame in which nothing has changed must not count as the end of a trouble.
            with trouble.noted(may_end=bool(shot and shot.picture)):
                self._take(shot, time.monotonic() - heard_at)
        with trouble.noted():
            self._stays.lose_sight(time.time())

    def _take(self, shot: Shot | None, silence: float) -> None:
        self._catch_up()
        if self._stays.finder is not self._keeper.finder:  # Its visits have yet to be read again.
            self._next_read = 0
        elif shot and shot.picture:
            self._next_read = 0
            # A camera goes before large requests, and after a person who waits.
            slices.Job(slices.Priority.BATCH).run(partial(self._look, shot))
        elif shot:
            self._stays.see(*shot)
        elif silence > _SILENCE:
            self._stays.lose_sight(time.time())

    def _catch_up(self) -> None:
        stored, self._stored = self._stored, None
        if stored:
            finder, visits = stored
            if finder is not self._stays.finder:  # The gallery has another network now.
                self._stays = Stays(self._name, self._settings, finder, self._keeper)
            self._stays.resume(visits)

    def _look(self, shot: Shot) -> None:
        with slices.turn(1):
            self._stays.see(*shot)
