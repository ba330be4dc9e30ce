"""`Watch`: all that one server watches, and the destinations that it announces to.

Every server makes one, so watchers and destinations are imported only when they are needed.
"""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Self

from sparseface.errors import NotFoundError
from sparseface.results import Camera
from sparseface.runtime import extras
from sparseface.sightings.upkeep import Upkeep
from sparseface.storage.store import log
from sparseface.watching.config import Config, read
from sparseface.watching.events import Destination
from sparseface.watching.keeper import Keeper
from sparseface.watching.outbox import Outbox
from sparseface.watching.site import Site
from sparseface.watching.watchers import Watcher

if TYPE_CHECKING:
    from sparseface.watching.announcing.mqtt import Broker

_LAST_SECONDS = 1.0  # for sending, and again for storing, when the server stops


class Watch:
    """It does nothing until it is started. A gallery's name is None if the server has only one."""

    def __init__(self, config: Config, galleries: list[str | None]) -> None:
        needs = {"av": config.cameras, "paho.mqtt": config.mqtt, "watchfiles": config.folders}
        for package in (name for name, is_needed in needs.items() if is_needed):
            extras.require(package, "watch", "--watch")
        self._config, self._sites, self._outbox = config, dict[str | None, Site](), Outbox([])
        self._broker: Broker | None = None
        self.galleries = galleries

    @classmethod
    def described_in(cls, path: Path | None, *, many: bool) -> Self:
        """Read and check a file. With none, no gallery is watched, and no visit expires."""
        if path is None:
            return cls(Config(), [])
        config = read(path, many=many)
        return cls(config, list(dict.fromkeys(config.galleries.values())) if many else [None])

    def start(self, galleries: Mapping[str | None, Upkeep]) -> None:
        """Begin to watch, for these open galleries."""
        from sparseface.watching.announcing.webhooks import WebhookDestination

        config = self._config
        destinations: list[Destination] = [WebhookDestination(each) for each in config.webhooks]
        for place, webhook in enumerate(destinations if len(destinations) > 1 else (), 1):
            log.warning("webhooks[%d] is called %r in the log and the metrics", place, webhook.name)
        if config.mqtt:
            from sparseface.watching.announcing.mqtt import Broker

            self._broker = Broker(config.mqtt, lambda: self._outbox.retry_now())
            self._broker.keep_only(config.cameras, self.galleries)
            destinations.append(self._broker)
        self._outbox = Outbox(destinations)
        for name, upkeep in galleries.items():
            keeper = Keeper(name, upkeep, self._outbox)
            makers = self._makers(keeper)
            cameras = [each for each in makers if "/" not in each]
            site = Site(config, keeper, makers, cameras, (self._outbox, self._broker))
            self._sites = self._sites | {name: site}

    def _makers(self, keeper: Keeper) -> dict[str, Callable[[], Watcher]]:
        """Say how to start each watcher of one gallery. Only a folder's name has a slash."""
        config, makers = self._config, dict[str, Callable[[], Watcher]]()
        for name, camera in config.cameras.items():
            if camera.gallery == keeper.name:
                from sparseface.watching.watchers.camera import CameraWatcher

                makers[name] = partial(CameraWatcher, name, camera, keeper)
        for folder in config.folders:
            if folder.gallery == keeper.name:
                from sparseface.watching.watchers.folder import FolderWatcher

                makers[f"folder/{folder.path}"] = partial(FolderWatcher, folder.path, keeper)
        if config.frigate and self._broker and config.frigate.gallery == keeper.name:
            from sparseface.watching.watchers import frigate

            makers[frigate.NAME] = partial(
                frigate.FrigateWatcher, config.frigate, keeper, self._broker
            )
        return makers

    def cameras(self, gallery: str | None) -> list[Camera]:
        """Give the state of each of a gallery's cameras. This never waits."""
        return self._sites[gallery].cameras() if gallery in self._sites else []

    def latest_frame(self, gallery: str | None, camera: str) -> bytes:
        """Give a camera's latest frame as a JPEG file, or raise `NotFoundError`."""
        if camera not in {each.name for each in self.cameras(gallery)}:
            raise NotFoundError(f"there is no camera {camera[:80]!r}", "camera_not_found")
        watcher = self._sites[gallery].watchers.get(camera)
        if frame := watcher and watcher.latest_jpeg():
            return frame
        cause = "it has sent none" if watcher else "another replica watches it"
        raise NotFoundError(f"no frame of {camera!r} can be shown: {cause}", "no_picture")

    def backlog(self) -> tuple[dict[str, int], int]:
        """Count the events that wait for each destination, and the changes that wait to be stored."""
        return self._outbox.waiting(), sum(
            len(each.keeper.journal) for each in self._sites.values()
        )

    def close(self) -> None:
        """Stop watching, and send and store what has been seen."""
        sites, self._sites = self._sites.values(), {}
        for site in sites:
            site.stop()
        self._outbox.close(_LAST_SECONDS)
        for site in sites:
            site.close(2 * _LAST_SECONDS)
