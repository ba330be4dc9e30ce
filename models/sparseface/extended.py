"""What the server asks of a gallery beyond its public interface. None of it is promised to stay."""

from sparseface import checks
from sparseface.gallery import Gallery
from sparseface.progress import Stopwatch
from sparseface.tuning import warm_kernels


class ExtendedGallery(Gallery):
    """For the server's start, its web page and CompreFace's routes."""

    def time_with(self, stopwatch: Stopwatch) -> None:
        """Time the stages of each search."""
        self._stopwatch = stopwatch

    def warm(self) -> None:
        """Load all that a first search would have to wait for."""
        if len((snapshot := self._snapshot()).faces) or self.info().features == "photo":
            self._readers.choose(snapshot, [])  # For photos, this loads the network.
        warm_kernels()

    def search_subjects(
        self, text: str, after: str | None, limit: int
    ) -> list[tuple[str, int, str | None]]:
        """See `Records.search_subjects`."""
        with self._store.reading() as records:
            return records.search_subjects(text, after and checks.storable(after), limit)
