"""The gallery behind the routes, and the threads that keep its work off the event loop."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar

from starlette.requests import Request

from sparseface import Batch, Gallery, Identification, NamedImage, SparsefaceError, _internal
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
        self.gallery = Gallery(path, **settings.gallery_options)
        self._metrics = metrics
        self._small, self._large, self._writes, self._reads = self._pools = [
            ThreadPoolExecutor(threads, f"sparseface-{name}")
            for name, threads in (("small", 1), ("large", 4), ("write", 1), ("read", 4))
        ]
        self._warming = self._small.submit(_internal.warm, self.gallery, metrics.stopwatch)
        self._waiting: list[_Waiting] = []
        self._sharing: asyncio.Task[None] | None = None
        self._closing = threading.Event()
        self._follower = threading.Thread(
            target=self._follow, name="sparseface-follow", daemon=True
        )
        if settings.database:
            self._follower.start()

    def _follow(self) -> None:
        while not self._closing.wait(_FOLLOW_SECONDS):
            with suppress(SparsefaceError):  # The database is down; requests report that.
                if self.is_ready:
                    _internal.follow(self.gallery)

    @property
    def is_ready(self) -> bool:
        """Whether the matrices are loaded and the kernels warm."""
        return self._warming.done() and self._warming.exception() is None

    async def ready(self) -> None:
        """Wait until the gallery is ready, and raise whatever prevented that."""
        if not self.is_ready:
            await asyncio.shield(asyncio.wrap_future(self._warming))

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
        is_small = not slow and self._is_small(images)
        return await self._run(self._small if is_small else self._large, work)

    async def identify(self, images: list[NamedImage], options: Options) -> Batch[Identification]:
        """Identify images. Small requests that arrive during a solve share the next one."""
        if self._is_small(images):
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

    def _is_small(self, images: list[NamedImage]) -> bool:
        """Whether a search of these images will be brief. Detection never is, however small the file."""
        sizes = (len(image.data) for image in images if isinstance(image.data, bytes))
        few = len(images) <= _SMALL_IMAGES and all(size <= _SMALL_BYTES for size in sizes)
        return few and not _internal.is_slow(self.gallery)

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
        await self.ready()
        return await asyncio.get_running_loop().run_in_executor(pool, work, self.gallery)

    def close(self) -> None:
        """Finish the work in hand, then close the gallery."""
        self._closing.set()
        if self._follower.is_alive():
            self._follower.join()
        for pool in self._pools:
            pool.shutdown()
        self.gallery.close()


def engine_of(request: Request) -> Engine:
    """Return the engine of the app that is handling this request."""
    engine: Engine = request.app.state.engine
    return engine
