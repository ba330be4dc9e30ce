"""`Call`: one request's use of a gallery. Routes do all their work through it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Concatenate, ParamSpec, TypeAlias, TypeVar

from starlette.requests import Request

from sparseface import Batch, Enrolment, Gallery, Identification, LimitError, NamedImage
from sparseface_service.hosting.engine import Engine, Pin, Work, pinner
from sparseface_service.hosting.shared_solves import Options, is_small

Result = TypeVar("Result")
P = ParamSpec("P")
Operation: TypeAlias = Callable[Concatenate[Gallery, P], Result]

_MAX_CANDIDATES = 500_000
_PHOTO_SIZE = 16  # It ranks as a request of so many images.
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

    async def read(
        self, work: Operation[P, Result], /, *given: P.args, **named: P.kwargs
    ) -> Result:
        """Run an operation that only reads the gallery's records."""
        return await self.engine.read(self._confirmed(lambda own: work(own, *given, **named)))

    async def write(
        self, work: Operation[P, Result], /, *given: P.args, **named: P.kwargs
    ) -> Result:
        """Run an operation that changes the gallery. Its route must have declared that it does."""
        return await self.engine.run(self._pinned(lambda own: work(own, *given, **named)))

    async def enroll(
        self, images: list[NamedImage], work: Callable[..., Batch[Enrolment]], *given: object
    ) -> Batch[Enrolment]:
        """Run an operation that enrols these images. It is the one change ranked by its size."""
        return await self.engine.run(self._pinned(lambda own: work(own, *given)), len(images))

    async def show(self, work: Operation[P, bytes], /, *given: P.args, **named: P.kwargs) -> bytes:
        """Run an operation that decodes a photo. A page asks for many, so searches go first."""
        return await self.engine.run(
            self._confirmed(lambda own: work(own, *given, **named)), _PHOTO_SIZE
        )

    async def survey(self, work: Work[Result]) -> Result:
        """Run an operation that searches for each of the gallery's own faces."""
        faces = (await self.read(Gallery.info)).faces
        return await self.engine.run(self._confirmed(work), max(faces, 1))

    async def search(
        self, images: list[NamedImage], work: Callable[..., Result], *given: object
    ) -> Result:
        """Run an operation that searches these images."""
        self.engine.metrics.batches.observe(len(images))
        return await self.engine.run(self._confirmed(lambda own: work(own, *given)), len(images))

    def _pinned(self, work: Work[Result]) -> Work[Result]:
        def pinned(gallery: Gallery) -> Result:
            assert self._pin is not None
            with self._pin(self.confirm):
                return work(gallery)

        return pinned

    def _confirmed(self, work: Work[Result]) -> Work[Result]:
        def confirmed(gallery: Gallery) -> Result:
            try:
                return work(gallery)
            finally:
                self.confirm()

        return confirmed

    async def bounded_top(self, top: int, images: int) -> int:
        """Lower `top` to the number of subjects if need be, or refuse a reply that is still too long."""
        if images * top > _MAX_CANDIDATES:
            top = max(1, min(top, (await self.read(Gallery.info)).subjects))
        if images * top > _MAX_CANDIDATES:
            raise LimitError(
                f"a reply may list {_MAX_CANDIDATES:,} candidates; lower top, or send fewer images"
            )
        return top

    async def identify(
        self, images: list[NamedImage], options: Options, keeping: dict[str, Any] | None = None
    ) -> Batch[Identification]:
        """Identify images, and count the outcomes. `keeping` has the keywords for remembering them."""
        if keeping:
            work = partial(_identify, images, options, keeping)
            self.engine.metrics.batches.observe(len(images))
            guarded = self._pinned(work) if self._pin else self._confirmed(work)
            results = await self.engine.run(guarded, len(images))
        elif is_small(images) and not await self.engine.is_slow():
            results = await self.engine.shared_solves.identify(images, options, self.confirm)
        else:
            results = await self.search(images, Gallery.identify, images, *options)
        failed = sum(result.error is not None for result in results)
        named = sum(face.subject is not None for result in results for face in result.faces)
        unknown = sum(len(result.faces) for result in results) - named
        for label, count in ("failed", failed), ("named", named), ("unknown", unknown):
            if count:
                self.engine.metrics.outcomes.labels(label).inc(count)
        return results


def _identify(
    images: list[NamedImage], options: Options, keeping: dict[str, Any], gallery: Gallery
) -> Batch[Identification]:
    return gallery.identify(images, *options, **keeping)


def call_of(request: Request) -> Call:
    """Return a request's use of the gallery that it is for."""
    call: Call = request.scope["call"]
    return call
