"""Watch one camera: take the frames of its process, and turn them into visits."""

import threading
import time
from functools import partial

from pydantic import SecretStr

from sparseface.results import Camera
from sparseface.runtime import slices
from sparseface.storage.sightings.visits import StoredVisit
from sparseface.video.cameras.feed import Address, Feed, Shot
from sparseface.watching import config
from sparseface.watching.keeper import Keeper
from sparseface.watching.stays import Stays
from sparseface.watching.trouble import Trouble

_SILENCE = 5.0  # seconds with no frame, after which nobody is taken to be there


class CameraWatcher:
    """The `Watcher` of a camera."""

    def __init__(self, name: str, settings: config.Camera, keeper: Keeper) -> None:
        self._name, self._settings, self._keeper = name, settings, keeper
        self._stays = Stays(name, settings, keeper.finder, keeper)
        self._stored: tuple[object, list[StoredVisit]] | None = None
        self._read(time.time() - settings.cooldown_seconds)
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
        """Read which of its visits a person has ignored."""
        if self._stored is None:
            self._read(time.time())

    def latest_jpeg(self) -> bytes | None:
        """Give the camera's latest frame, if one has come."""
        return self.feed.latest_jpeg()

    def _read(self, since: float) -> None:
        finder = self._keeper.finder
        with self._keeper.gallery.store.reading() as records:
            if records.head.embedding == finder.record:
                self._stored = finder, records.visits.resumable(self._name, since)

    def close(self) -> None:
        """Hang up, and keep the visits that were still being judged."""
        self._stopping.set()
        self._thread.join()
        self.feed.close()

    def _run(self) -> None:
        trouble, heard_at = Trouble(f"{self._name}: a frame could not be used"), time.time()
        while not self._stopping.is_set():
            shot = self.feed.next(0.25)
            with trouble.noted():
                self._catch_up()
                if shot:
                    heard_at = shot.time
                    # A camera goes before large requests, and after a person who waits.
                    slices.Job(slices.Priority.BATCH).run(partial(self._see, shot))
                elif time.time() - heard_at > _SILENCE:
                    self._stays.lose_sight(time.time())
        with trouble.noted():
            self._stays.lose_sight(time.time())

    def _catch_up(self) -> None:
        if self._stays.finder is not (finder := self._keeper.finder):  # It has another network now.
            self._stays = Stays(self._name, self._settings, finder, self._keeper)
        if stored := self._stored:
            self._stored = None
            if stored[0] is finder:
                self._stays.resume(stored[1])

    def _see(self, shot: Shot) -> None:
        if shot.picture is None:
            self._stays.see(*shot)
            return
        with slices.turn(1):
            self._stays.see(*shot)
