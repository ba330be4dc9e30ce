"""A gallery behind the routes: loading it, and running its work off the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeVar

from starlette.requests import Request

from sparseface import (
    Batch,
    Gallery,
    Identification,
    LimitError,
    NamedImage,
    SparsefaceError,
    UnavailableError,
    _internal,
)
from sparseface_service.observation import Metrics
from sparseface_service.settings import Settings
from sparseface_service.workers import Lane, Lanes, Watching, outcome

if TYPE_CHECKING:
    from sparseface._internal import Version

Result = TypeVar("Result")
Work: TypeAlias = Callable[[Gallery], Result]

_MAX_CANDIDATES = 500_000
_SMALL_IMAGES, _SMALL_BYTES = 16, 2**17  # a small search's most images, and bytes in each

permit = ContextVar[Callable[[], None]]("permit", default=lambda: None)
"""Raises if the request's key has been revoked. It is called when the request's work gets its turn,
and again within each transaction that the work makes."""

_begun: "ContextVar[Version | None]" = ContextVar("begun", default=None)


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
    permit: Callable[[], None]
    refusal: SparsefaceError | None = None


class Engine:
    """Loads one gallery when it is first needed, and runs its work in the right lane."""

    def __init__(self, path: Path, settings: Settings, metrics: Metrics, lanes: Lanes) -> None:
        self._path, self._settings, self.metrics, self._lanes = path, settings, metrics, lanes
        self._gallery: Gallery | None = None
        self._loading: Future[Gallery] | None = None
        self._watching = Watching(lanes.watch)
        self._waiting: list[_Waiting] = []
        self._sharing: asyncio.Task[None] | None = None

    def open(self) -> None:
        """Open the gallery now, or raise, and begin to load it. Otherwise the first request does."""
        self._opened()
        self._loading = self._lanes.large.submit(self._load)

    def _opened(self) -> Gallery:
        if self._gallery is None:
            self._gallery = Gallery(self._path, **self._settings.gallery_options)
        return self._gallery

    def _load(self) -> Gallery:
        _internal.warm(gallery := self._opened(), self.metrics.stopwatch)
        return gallery

    @property
    def nbytes(self) -> int:
        """About how much memory the gallery holds."""
        return _internal.loaded_bytes(self._gallery) if self._gallery else 0

    @property
    def is_tuning(self) -> bool:
        """Whether the gallery is tuning in the background, which closing it would wait for."""
        return self._gallery is not None and _internal.is_tuning(self._gallery)

    def follow(self) -> None:
        """Catch up with other servers, if the gallery is loaded. This blocks."""
        if (loading := self._loading) and loading.done() and not loading.exception():
            _internal.follow(loading.result())

    async def ready(self) -> Gallery:
        """Wait until the matrices are loaded and the kernels warm. After a failure, try again."""
        if self._loading is None or (self._loading.done() and self._loading.exception()):
            self._loading = self._lanes.large.submit(self._load)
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

    async def parse(self, work: Callable[..., Result], *given: object) -> Result:
        """Run the parsing of a request's body."""
        return await asyncio.get_running_loop().run_in_executor(self._lanes.parse, work, *given)

    async def read(self, work: Work[Result]) -> Result:
        """Run work that only reads the gallery, on the readers' threads."""
        return await self._run(self._lanes.read, work)

    async def pin(self) -> None:
        """Tie this request's changes to the gallery as it is now, however long they upload or queue."""
        _begun.set(await self.read(_internal.version))

    async def write(self, work: Work[Result]) -> Result:
        """Run work that changes the gallery, on the one writer's thread."""
        begun, check = _begun.get(), permit.get()

        def pinned(gallery: Gallery) -> Result:
            with _internal.pinned(gallery, begun, check):
                return work(gallery)

        return await self._run(self._lanes.write, pinned)

    async def search(
        self, images: list[NamedImage], work: Work[Result], *, slow: bool = False
    ) -> Result:
        """Run a search of these images on its own. A `slow` one never delays the small searches."""
        self.metrics.batches.observe(len(images))
        is_small = not slow and await self._is_small(images)
        return await self._run(self._lanes.small if is_small else self._lanes.large, work)

    async def bounded_top(self, top: int, images: int) -> int:
        """Lower `top` to the number of subjects if need be, or refuse a reply that is still too long."""
        if images * top > _MAX_CANDIDATES:
            top = max(1, min(top, (await self.read(Gallery.info)).subjects))
        if images * top > _MAX_CANDIDATES:
            raise LimitError(
                f"a reply may list {_MAX_CANDIDATES:,} candidates; lower top, or send fewer images"
            )
        return top

    async def identify(self, images: list[NamedImage], options: Options) -> Batch[Identification]:
        """Identify images. Small requests that arrive during a solve share the next one."""
        if await self._is_small(images):
            answer: asyncio.Future[Batch[Identification]] = (
                asyncio.get_running_loop().create_future()
            )
            self._waiting.append(_Waiting(images, options, answer, permit.get()))
            if self._sharing is None or self._sharing.done():
                self._sharing = asyncio.create_task(self._share())
            results = await answer
        else:
            results = await self.search(images, lambda gallery: gallery.identify(images, *options))
        failed = sum(result.error is not None for result in results)
        named = sum(face.subject is not None for result in results for face in result.faces)
        unknown = sum(len(result.faces) for result in results) - named
        for label, count in ("failed", failed), ("named", named), ("unknown", unknown):
            if count:
                self.metrics.outcomes.labels(label).inc(count)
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
        self.metrics.batches.observe(len(images))

        def solve(gallery: Gallery) -> Batch[Identification]:
            for each in group:
                try:
                    each.permit()
                except SparsefaceError as error:
                    each.refusal = error
            return gallery.identify(images, *options)

        permit.set(lambda: None)  # This task is shared, though one request began it.
        try:
            results = await self._run(self._lanes.small, solve)
        except Exception as error:
            for each in group:
                if not each.answer.done():
                    each.answer.set_exception(error)
            return
        first = 0
        for each in group:
            own, first = results[first : first + len(each.images)], first + len(each.images)
            if each.answer.done():  # Its request was cancelled.
                continue
            if each.refusal:
                each.answer.set_exception(each.refusal)
            else:
                each.answer.set_result(Batch(own, results.revision))

    async def _run(self, lane: Lane, work: Work[Result]) -> Result:
        gallery, check = await self.ready(), permit.get()

        def permitted() -> Result:
            check()
            return work(gallery)

        return await asyncio.get_running_loop().run_in_executor(lane, permitted)

    def close(self) -> None:
        """Finish the work in hand, then close the gallery."""
        for lane in self._lanes:
            lane.drain()
        if self._gallery is not None:
            self._gallery.close()


def engine_of(request: Request) -> Engine:
    """Return the engine of the gallery that this request is for."""
    engine: Engine = request.scope["engine"]
    return engine
