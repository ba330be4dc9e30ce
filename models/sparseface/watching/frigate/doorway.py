"""What the follower needs of a gallery."""

from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from datetime import datetime
from typing import Protocol, TypeAlias, TypeVar

from sparseface.pictures.decoding import Picture
from sparseface.vision.face import Face

Result = TypeVar("Result")
Run: TypeAlias = Callable[[Callable[[], None]], None]
"""Does a piece of work when a core is free for it, in this thread or in another."""


class Doorway(Protocol):
    """Finds the faces in Frigate's pictures, and keeps its visits."""

    def look(self, content: bytes) -> tuple[Picture, list[Face]]:
        """Decode a snapshot, and find and embed its faces. Raise `ImageError` if it is no picture."""

    def visit(
        self, camera: str, key: str, time: datetime, face: Face, picture: Picture
    ) -> tuple[str, float] | None:
        """Decide who a face is, keep it and announce it. Return the subject and confidence, or None.

        A `key` that was kept before gives no second visit.
        """


def result_of(work: Callable[[], Result], run: Run, is_wanted: Callable[[], bool]) -> Result:
    """Do work inside `run`, and return or raise as it does. Raise `CancelledError` once unwanted."""
    future = Future[Result]()

    def attempt() -> None:
        try:
            if not is_wanted():
                raise CancelledError
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    run(attempt)
    while not wait([future], 0.1).done:
        if not is_wanted():
            raise CancelledError
    return future.result()
