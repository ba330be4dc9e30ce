"""`Call`: one request's use of a gallery. Routes do all their work through it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from starlette.requests import Request

from sparseface import Batch, Gallery, Identification, LimitError, NamedImage
from sparseface_service.hosting.engine import Engine, Pin, Work, pinner
from sparseface_service.hosting.shared_solves import Options, is_small

Result = TypeVar("Result")

_MAX_CANDIDATES = 500_000
_BYTES_OF_AN_IMAGE = 2**18  # to judge a body's size before it is parsed


@dataclass
class Call:
    """`confirm` raises if the request's key has been revoked since it was checked.

    It is called within each transaction of a change, and before any other result is handed over.
    """

    engine: Engine
    confirm: Callable[[], None] = lambda: None
    _pin: Pin | None = None

    async def pin(self) -> None:
        """Tie this request's changes to the gallery as it is now, however long they upload or wait."""
        self._pin = await self.engine.read(pinner)

    async def parse(self, size: int, work: Callable[..., Result], *given: object) -> Result:
        """Run the parsing of a body of so many bytes."""
        return await self.engine.compute(partial(work, *given), 1 + size // _BYTES_OF_AN_IMAGE)

    async def read(self, work: Work[Result]) -> Result:
        """Run work that only reads the gallery's records."""
        return await self.engine.read(partial(self._confirmed, work))

    async def write(self, work: Work[Result], images: int = 1) -> Result:
        """Run work that changes the gallery. Its route must have declared that it does."""
        pin = self._pin
        assert pin is not None

        def pinned(gallery: Gallery) -> Result:
            with pin(self.confirm):
                return work(gallery)

        return await self.engine.run(pinned, images)

    async def search(self, images: list[NamedImage], work: Work[Result]) -> Result:
        """Run a search of these images."""
        self.engine.metrics.batches.observe(len(images))
        return await self.engine.run(partial(self._confirmed, work), len(images))

    def _confirmed(self, work: Work[Result], gallery: Gallery) -> Result:
        try:
            return work(gallery)
        finally:
            self.confirm()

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
        """Identify images, and count the outcomes."""
        if is_small(images) and not await self.engine.is_slow():
            results = await self.engine.shared_solves.identify(images, options, self.confirm)
        else:
            results = await self.search(images, lambda gallery: gallery.identify(images, *options))
        failed = sum(result.error is not None for result in results)
        named = sum(face.subject is not None for result in results for face in result.faces)
        unknown = sum(len(result.faces) for result in results) - named
        for label, count in ("failed", failed), ("named", named), ("unknown", unknown):
            if count:
                self.engine.metrics.outcomes.labels(label).inc(count)
        return results


def call_of(request: Request) -> Call:
    """Return a request's use of the gallery that it is for."""
    call: Call = request.scope["call"]
    return call
