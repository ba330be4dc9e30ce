"""Embed faces now, and name them later: what grouping and video need of a gallery."""

from collections.abc import Callable

from sparseface.errors import ConflictError, UnavailableError
from sparseface.live.reading.searching import Searcher
from sparseface.live.reading.snapshot import Snapshot
from sparseface.results import IdentifiedFace
from sparseface.runtime import Array
from sparseface.runtime.resources import Resources
from sparseface.storage.store import log
from sparseface.vision import Finder, Space


class Recogniser:
    """Names faces by a gallery of photos. Their probes must be made in its `finder`'s space."""

    def __init__(
        self, searcher: Searcher, snapshot: Callable[[], Snapshot], resources: Resources
    ) -> None:
        self._searcher, self._snapshot, self._latest = searcher, snapshot, snapshot()
        self._latest.configuration.require_photos()
        self.finder = Finder(self._latest.head.embedding, resources)

    def identify(self, means: Array, threshold: float) -> list[IdentifiedFace]:
        """Identify people by the means of their probes, in the gallery as it is now.

        Hours of work, or a camera's watch, must not end because a database is briefly away.
        """
        try:
            self._latest = self._snapshot()
        except UnavailableError as error:
            log.warning("the gallery is used as it was last read: %s", error)
        head = self._latest.head
        space = head.embedding and Space.bare(head.embedding)
        if head.faces and space != Space.bare(self.finder.record):
            raise ConflictError("the gallery has changed its network meanwhile; start again")
        return self._searcher.identify_means(self._latest, means, threshold)
