"""One gallery behind the routes: loading it, and running its work on threads."""

import asyncio
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, Future, wait
from contextlib import AbstractContextManager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from sparseface import (
    Batch,
    Enrolment,
    Gallery,
    InvalidArgumentError,
    NamedImage,
    Page,
    Sighting,
    UnavailableError,
    _internal,
)
from sparseface._internal import is_network_file, parts_of, sightings_of, slices
from sparseface_service.gate.observation import Metrics
from sparseface_service.hosting.shared_solves import SharedSolves
from sparseface_service.hosting.threads import Watching, outcome
from sparseface_service.settings import Settings

Result = TypeVar("Result")
Work: TypeAlias = Callable[[Gallery], Result]
Pin: TypeAlias = Callable[[Callable[[], None]], AbstractContextManager[None]]

_FEW_IMAGES = 16  # A person is taken to wait for a request of up to this many.
_READERS = 4  # More listings at once would only take Python's one lock from other galleries.


class Engine:
    """Loads one gallery when it is first needed. Each piece of work is a job of `slices`."""

    def __init__(self, path: Path, settings: Settings, metrics: Metrics, threads: Executor) -> None:
        self._path, self._settings, self.metrics, self._threads = path, settings, metrics, threads
        self._gallery: Gallery | None = None
        self._loading: Future[Gallery] | None = None
        self._opening = threading.Lock()
        self._watching, self._running = Watching(threads), set[Future[Any]]()
        self._group, self._readers = slices.Group(), threading.Semaphore(_READERS)
        self.naming = asyncio.Lock()  # for a change that first looks up how a name is spelled
        self.shared_solves = SharedSolves(self.run, metrics.batches.observe)

    def open(self) -> None:
        """Open the gallery now, or raise, and begin to load it. Otherwise the first request does."""
        self.opened()
        self._loading = self._submit(self._load)

    def opened(self) -> Gallery:
        """Return the gallery, which may not be loaded yet. This blocks."""
        with self._opening:
            if self._gallery is None:
                self._gallery = Gallery(self._path, **self._settings.gallery_options)
        return self._gallery

    def _load(self) -> Gallery:
        """Load all that a first search would wait for."""
        parts = parts_of(gallery := self.opened())
        parts.searcher.stopwatch = self.metrics.stopwatch
        parts.searcher.warm(parts.tuner.snapshot())
        sightings_of(gallery).upkeep.warm()
        return gallery

    def _submit(self, work: Callable[[], Result]) -> Future[Result]:
        self._running.add(future := self._threads.submit(work))
        future.add_done_callback(self._running.discard)
        return future

    @property
    def nbytes(self) -> int:
        """About how much memory the gallery holds. This never blocks."""
        if (gallery := self._gallery) is None:
            return 0
        return parts_of(gallery).live.latest.nbytes + sightings_of(gallery).upkeep.index.nbytes

    @property
    def is_in_upkeep(self) -> bool:
        """Whether the gallery has work in the background, which closing it would wait for."""
        if (gallery := self._gallery) is None:
            return False
        return (
            parts_of(gallery).tuner.is_in_background
            or sightings_of(gallery).upkeep.is_in_background
        )

    async def is_slow(self) -> bool:
        """Whether even a small image takes many milliseconds, as in a gallery of photos."""
        kind = parts_of(await self.ready()).live.latest.configuration.kind
        return kind is not None and kind.is_slow

    def follow(self) -> None:
        """Catch up with other servers, so that an idle one's cache forgets removed faces too."""
        if (loading := self._loading) and loading.done() and not loading.exception():
            (live := parts_of(loading.result()).live).snapshot()
            live.save()

    async def ready(self) -> Gallery:
        """Wait until the matrices are loaded and the kernels warm. After a failure, try again."""
        if self._loading is None or (self._loading.done() and self._loading.exception()):
            self._loading = self._submit(self._load)
        return await outcome(self._loading)

    async def watch(self, work: Work[Result], seconds: float) -> Result:
        """Run work for a probe or for metrics. It waits in no queue, and raises after `seconds`."""
        failure = UnavailableError("the gallery is loading", "loading")
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                gallery = await self.ready()
                failure = UnavailableError("the database is not answering", "no_database")
                return await self._watching.run(work, gallery)
        raise failure

    async def run(self, work: Work[Result], images: int = 1) -> Result:
        """Run work on so many images. If the caller is cancelled, it stops at the end of its slice."""
        return await self._as_job(partial(work, await self.ready()), images)

    async def read(self, work: Work[Result]) -> Result:
        """Run work that reads the gallery's records."""

        def limited(gallery: Gallery) -> Result:
            with self._readers:
                return work(gallery)

        return await self.run(limited)

    async def compute(self, work: Callable[[], Result], images: int) -> Result:
        """Run work that needs no gallery and cannot be divided, such as parsing, as one slice."""

        def in_turn() -> Result:
            with slices.turn(1):
                return work()

        return await self._as_job(in_turn, images)

    async def _as_job(self, work: Callable[[], Result], images: int) -> Result:
        priority = slices.Priority.PERSON if images <= _FEW_IMAGES else slices.Priority.BATCH
        job = slices.Job(priority, images, self._group)
        try:
            return await asyncio.wrap_future(self._submit(partial(job.run, work)))
        except asyncio.CancelledError:
            job.cancel()
            raise

    def close(self) -> None:
        """Finish the work in hand, then close the gallery."""
        wait(self._running.copy())
        if self._gallery is not None:
            self._gallery.close()


def check_network(network: str | None, command: str) -> None:
    """Refuse a network that a caller names by its path. `command` can do that on the server."""
    if network and is_network_file(network):
        raise InvalidArgumentError(
            "the server opens no path for a caller; for a network of your own, run "
            f"`sparseface {command}` on its folder"
        )


def ping(gallery: Gallery) -> None:
    """Raise unless a gallery's database answers. One that a long write blocks is not asked."""
    if not (store := parts_of(gallery).store).writes_block_reads:
        store.version()


def pinner(gallery: Gallery) -> Pin:
    """Note the gallery as it is now. The result ties a block's changes to that, and to a key's check."""
    writer = parts_of(gallery).writer
    return partial(writer.pinned, writer.version())


def enroll_unless_known(
    gallery: Gallery, subject: str, images: list[NamedImage]
) -> Batch[Enrolment]:
    """Enrol the pictures that no other subject has."""
    return parts_of(gallery).enroll_unless_known(subject, images)


def withdraw(gallery: Gallery, faces: list[str], subjects: list[str]) -> int:
    """Take back an enrolment, and return how many faces were removed."""
    return parts_of(gallery).withdraw(faces, subjects)


def kind_for(gallery: Gallery, images: list[NamedImage]) -> str:
    """Name the kind of gallery that these images would make."""
    return parts_of(gallery).kind_for(images)


def kind_asked_for(gallery: Gallery) -> str | None:
    """Name the kind that the gallery was created or tuned for, if any."""
    return parts_of(gallery).kind_asked_for()


def spelling_of(gallery: Gallery, name: str) -> str | None:
    """Return the subject that a typed name means, if any."""
    return parts_of(gallery).spelling_of(name)


def overview(gallery: Gallery) -> dict[str, Any]:
    """Count the sightings that there are to review and to browse."""
    return sightings_of(gallery).overview()._asdict()


def events_after(gallery: Gallery, key: int | None) -> tuple[int, list[tuple[int, dict[str, Any]]]]:
    """Return the key to go on from, and the next events after this one. None means from now on."""
    return sightings_of(gallery).events_after(key)


def visits(gallery: Gallery, after: str | None, limit: int, **chosen: Any) -> Page[Sighting]:
    """List the sightings of cameras alone, as `Gallery.sightings` would."""
    return sightings_of(gallery).visits(after, limit, **chosen)


def read_watch(path: Path | None, *, many: bool) -> "_internal.Watch":
    """Make the watch that a file describes. With none, it has nothing to watch."""
    return _internal.Watch.described_in(path, many=many)


def start_watch(watch: "_internal.Watch", galleries: Mapping[str | None, Gallery]) -> None:
    """Begin to watch, for these open galleries."""
    watch.start({name: sightings_of(gallery).upkeep for name, gallery in galleries.items()})


def check_watchable(gallery: Gallery) -> None:
    """Raise unless a gallery is one of photos, whose network can be loaded."""
    sightings_of(gallery).upkeep.finder()
