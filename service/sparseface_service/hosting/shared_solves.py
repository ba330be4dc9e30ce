"""Let the small identify requests that arrive during one solve share the next."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from sparseface import Batch, Gallery, Identification, NamedImage, SparsefaceError

_SMALL_IMAGES, _SMALL_BYTES = 16, 2**17  # a small request's most images, and bytes in each


class Options(NamedTuple):
    """The options of an identify request. Requests with the same options can share a solve."""

    threshold: float
    top: int
    explain: bool
    false_accept: float | None


@dataclass
class _Waiting:
    images: list[NamedImage]
    options: Options
    confirm: Callable[[], None]
    answer: asyncio.Future[Batch[Identification]]
    failure: Exception | None = None


def is_small(images: list[NamedImage]) -> bool:
    """Whether a request is small enough to share a solve."""
    sizes = (len(image.data) for image in images if isinstance(image.data, bytes))
    return len(images) <= _SMALL_IMAGES and all(size <= _SMALL_BYTES for size in sizes)


class SharedSolves:
    """The small requests of one gallery. `run` does work on it, and `count` notes a solve's size."""

    def __init__(
        self,
        run: Callable[[Callable[[Gallery], Any]], Awaitable[Any]],
        count: Callable[[int], None],
    ) -> None:
        self._run, self._count, self._waiting = run, count, list[_Waiting]()
        self._solving: asyncio.Task[None] | None = None

    async def identify(
        self, images: list[NamedImage], options: Options, confirm: Callable[[], None]
    ) -> Batch[Identification]:
        """Identify one request's images. If `confirm` raises after the solve, it alone fails."""
        own = _Waiting(images, options, confirm, asyncio.get_running_loop().create_future())
        self._waiting.append(own)
        if self._solving is None or self._solving.done():
            self._solving = asyncio.create_task(self._solve_all())
        return await own.answer

    async def _solve_all(self) -> None:
        while waiting := [each for each in self._waiting if not each.answer.done()]:
            options = waiting[0].options
            self._waiting = [each for each in waiting if each.options != options]
            await self._solve([each for each in waiting if each.options == options], options)
        self._waiting = []

    async def _solve(self, group: list[_Waiting], options: Options) -> None:
        def solve(gallery: Gallery) -> Batch[Identification]:
            results = gallery.identify(images, *options)
            for each in group:
                try:
                    each.confirm()
                except SparsefaceError as error:
                    each.failure = error
            return results

        self._count(len(images := [image for each in group for image in each.images]))
        try:
            results = await self._run(solve)
        except Exception as error:
            results = Batch([], 0)
            for each in group:
                each.failure = error
        first = 0
        for each in group:
            own, first = results[first : first + len(each.images)], first + len(each.images)
            if each.answer.done():  # Its request has been ended.
                continue
            if each.failure:
                each.answer.set_exception(each.failure)
            else:
                each.answer.set_result(Batch(own, results.revision, results.warning))
