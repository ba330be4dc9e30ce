"""The gallery behind the routes, and the threads that keep its work off the event loop."""

import asyncio
import atexit
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

from starlette.requests import Request

from sparseface import (
    Batch,
    Gallery,
    Identification,
    NamedImage,
    SparsefaceError,
    UnavailableError,
    _internal,
)
from sparseface_service.observation import Metrics
from sparseface_service.settings import Settings

Result = TypeVar("Result")
Work: TypeAlias = Callable[[Gallery], Result]

_SMALL_IMAGES, _SMALL_BYTES = 16, 2**17  # a small search's most images, and bytes in each
_FOLLOW_SECONDS = 1


class Options(NamedTuple):
    """The options of an identify request. Requests with the same options can share a solve."""

    threshold: float
    top: int
    explain: bool


@dataclass
class _Waiting:
    images: list[NamedImage]
    options: Options
    answer: asyncio.Future[Batch[Identification]]


class Engine:
    """Runs a gallery's work on separate pools, so that a write or a big batch delays no small search."""

    def __init__(self, path: Path, settings: Settings, metrics: Metrics) -> None:
        self._path, self._settings, self._metrics = path, settings, metrics
        threads = {"small": 1, "large": 4, "write": 1, "read": 4, "watch": 2}
        self._small, self._large, self._writes, self._reads, self._watch = self._pools = [
            ThreadPoolExecutor(count, f"sparseface-{name}") for name, count in threads.items()
        ]
        self._gallery: Gallery | None = None
        self._loading: Future[Gallery] | None = None
        self._watching: dict[Work[Any], Future[Any]] = {}
        self._waiting: list[_Waiting] = []
        self._sharing: asyncio.Task[None] | None = None
        self._closing = threading.Event()
        self._follower: threading.Thread | None = None

    def open(self) -> None:
        """Open the gallery now, or raise, and begin to load it. Otherwise the first request does."""
        self._opened()
        self._loading = self._small.submit(self._load)

    def _opened(self) -> Gallery:
        if self._gallery is None:
            self._gallery = Gallery(self._path, **self._settings.gallery_options)
            atexit.register(self.close)  # A mounted app is never told that its server stops.
        return self._gallery

    def _load(self) -> Gallery:
        _internal.warm(gallery := self._opened(), self._metrics.stopwatch)
        if self._settings.database:
            self._follower = threading.Thread(
                target=self._follow, args=[gallery], name="sparseface-follow", daemon=True
            )
            self._follower.start()
        return gallery

    def _follow(self, gallery: Gallery) -> None:
        while not self._closing.wait(_FOLLOW_SECONDS):
            with suppress(SparsefaceError):  # The database is down; requests report that.
                _internal.follow(gallery)

    async def ready(self) -> Gallery:
        """Wait until the matrices are loaded and the kernels warm. After a failure, try again."""
        if self._loading is None or (self._loading.done() and self._loading.exception()):
            self._loading = self._small.submit(self._load)
        return await _outcome(self._loading)

    async def watch(self, work: Work[Result], seconds: float) -> Result:
        """Run work for a probe or for metrics. It waits in no queue, and raises after `seconds`.

        Callers share work that is still running, so that none piles up behind a stalled database.
        """
        failure = UnavailableError("the gallery is loading", "loading")
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                gallery = await self.ready()
                failure = UnavailableError("the database is not answering", "no_database")
                if work not in self._watching or self._watching[work].done():
                    self._watching[work] = self._watch.submit(work, gallery)
                running: Future[Result] = self._watching[work]
                return await _outcome(running)
        raise failure

    async def read(self, work: Work[Result]) -> Result:
        """Run work that only reads the gallery, on the readers' threads."""
        return await self._run(self._reads, work)

    async def write(self, work: Work[Result]) -> Result:
        """Run work that changes the gallery, on the one writer's thread."""
        return await self._run(self._writes, work)

    async def search(
        self, images: list[NamedImage], work: Work[Result], *, slow: bool = False
    ) -> Result:
        """Run a search of these images on its own. A `slow` one never delays the small searches."""
        self._metrics.batches.observe(len(images))
        is_small = not slow and await self._is_small(images)
        return await self._run(self._small if is_small else self._large, work)

    async def identify(self, images: list[NamedImage], options: Options) -> Batch[Identification]:
        """Identify images. Small requests that arrive during a solve share the next one."""
        if await self._is_small(images):
            answer: asyncio.Future[Batch[Identification]] = (
                asyncio.get_running_loop().create_future()
            )
            self._waiting.append(_Waiting(images, options, answer))
            if self._sharing is None or self._sharing.done():
                self._sharing = asyncio.create_task(self._share())
            results = await answer
        else:
            results = await self.search(images, lambda gallery: gallery.identify(images, *options))
        failed = sum(result.error is not None for result in results)
        named = sum(face.subject is not None for result in results for face in result.faces)
        unknown = sum(len(result.faces) for result in results) - named
        for outcome, count in ("failed", failed), ("named", named), ("unknown", unknown):
            if count:
                self._metrics.outcomes.labels(outcome).inc(count)
        return results

    async def _is_small(self, images: list[NamedImage]) -> bool:
        """Whether a search of these images will be brief. Detection never is, however small the file."""
        sizes = (len(image.data) for image in images if isinstance(image.data, bytes))
        few = len(images) <= _SMALL_IMAGES and all(size <= _SMALL_BYTES for size in sizes)
        return few and not _internal.is_slow(await self.ready())

    async def _share(self) -> None:
        while self._waiting:
            options = self._waiting[0].options
            group = [each for each in self._waiting if each.options == options]
            self._waiting = [each for each in self._waiting if each.options != options]
            await self._answer(group, options)

    async def _answer(self, group: list[_Waiting], options: Options) -> None:
        images = [image for each in group for image in each.images]
        self._metrics.batches.observe(len(images))
        try:
            results = await self._run(
                self._small, lambda gallery: gallery.identify(images, *options)
            )
        except Exception as error:
            for each in group:
                if not each.answer.done():
                    each.answer.set_exception(error)
            return
        first = 0
        for each in group:
            if not each.answer.done():  # Its request may have been cancelled.
                each.answer.set_result(
                    Batch(results[first : first + len(each.images)], results.revision)
                )
            first += len(each.images)

    async def _run(self, pool: ThreadPoolExecutor, work: Work[Result]) -> Result:
        return await asyncio.get_running_loop().run_in_executor(pool, work, await self.ready())

    def close(self) -> None:
        """Finish the work in hand, then close the gallery."""
        atexit.unregister(self.close)
        self._closing.set()
        for pool in self._pools:
            pool.shutdown()
        if self._follower is not None:
            self._follower.join()
        if self._gallery is not None:
            self._gallery.close()


async def _outcome(shared: Future[Result]) -> Result:
    """Wait for work that others wait for too. It goes on if this caller is cancelled."""
    if not shared.done():
        waiter = asyncio.wrap_future(shared)
        waiter.add_done_callback(lambda done: done.exception())  # so asyncio does not log it
        await asyncio.wait([waiter])
    return shared.result()


def engine_of(request: Request) -> Engine:
    """Return the engine of the app that is handling this request."""
    engine: Engine = request.app.state.engine
    return engine
