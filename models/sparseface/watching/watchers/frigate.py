"""Watch Frigate: give its events' faces to a gallery."""

from contextlib import suppress
from datetime import datetime
from typing import TYPE_CHECKING
from uuid import NAMESPACE_URL, uuid5

from sparseface.errors import SparsefaceError
from sparseface.pictures.decoding import Picture
from sparseface.pictures.inputs import NamedImage
from sparseface.results import Camera
from sparseface.runtime import slices
from sparseface.vision import Face
from sparseface.watching import config
from sparseface.watching.frigate import Follower
from sparseface.watching.keeper import Keeper
from sparseface.watching.visits import Visit

if TYPE_CHECKING:
    from sparseface.watching.announcing.mqtt import Broker

NAME = "frigate"


class FrigateWatcher:
    """The `Watcher` of Frigate, and its follower's `Doorway`."""

    def __init__(self, settings: config.Frigate, keeper: Keeper, broker: "Broker") -> None:
        self._keeper, self._broker = keeper, broker
        self.follower = Follower(
            settings, self, lambda work: slices.Job(slices.Priority.BATCH).run(work)
        )
        self.follower.is_active = True
        for topic, on_message in self.follower.topics.items():
            broker.subscribe(topic, on_message)

    @property
    def state(self) -> Camera:
        """Whether Frigate answers."""
        return self.follower.state

    def refresh(self) -> None:
        """Do nothing, since each event is decided by itself."""

    def latest_jpeg(self) -> None:
        """Give nothing, since Frigate shows its cameras itself."""

    def close(self) -> None:
        """Stop following."""
        self.follower.is_active = False
        self.follower.close()

    def look(self, content: bytes) -> tuple[Picture, list[Face]]:
        """Decode a snapshot, and find and embed its faces."""
        finder = self._keeper.finder
        with slices.turn(1):
            picture = finder.decoded(NamedImage("a snapshot", content))
            return picture, finder.embedded_faces_in(picture)

    def visit(
        self, camera: str, key: str, time: datetime, face: Face, picture: Picture
    ) -> tuple[str, float] | None:
        """Keep and announce the visit of one event, unless that was done before a restart."""
        id, who = str(uuid5(NAMESPACE_URL, f"frigate:{key}")), self._keeper.judge(face)
        self._broker.show_camera(self._keeper.name, camera, None)
        if not self._is_kept(id):
            visit = Visit(
                id, camera, NAME, time.astimezone(), time.timestamp(), face.box, face.quality
            )
            self._keeper.keep(visit, face, picture, who, is_new=True)
        return None if who.subject is None else (who.subject, who.confidence)

    def _is_kept(self, id: str) -> bool:
        with suppress(SparsefaceError), self._keeper.gallery.store.reading() as records:
            return records.visits.key_of(id) is not None
        return False
