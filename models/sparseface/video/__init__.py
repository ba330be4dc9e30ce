"""Say who appears in a video file or before a camera, and when.

The other modules are imported only when a video is opened: PyAV comes with an extra, and SciPy's
assignment solver would add a fifth of a second to every command.
"""

import os
import threading
from collections.abc import Generator, Iterator
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, cast

from sparseface import checks
from sparseface.errors import InvalidArgumentError
from sparseface.live.recogniser import Recogniser
from sparseface.results import Appearance
from sparseface.runtime import extras, urls
from sparseface.runtime.resources import PathLike

if TYPE_CHECKING:
    from sparseface.video.following import Follower
    from sparseface.video.frames import Frame


def appearances(
    recogniser: Recogniser,
    video: PathLike,
    threshold: float,
    max_pixels: int,
    stop: threading.Event | None = None,
) -> Generator[Appearance, None, None]:
    """See `Gallery.appearances`. Another thread may end it by setting `stop`."""
    if not isinstance(video, str | os.PathLike):
        raise InvalidArgumentError(f"a video is a path or a URL, not a {type(video).__name__}")
    extras.require("av", "video", "reading video")
    from sparseface.video import cameras, files, following

    checks.path("video", place := os.fspath(video))
    name, is_camera = _name_of(place), urls.is_url(place)
    source = (cameras.watch if is_camera else files.play)(place, name, max_pixels)
    follower = following.Follower(recogniser, name, threshold, is_live=is_camera)
    results = _followed(source, follower, stop or threading.Event())
    next(results)  # A video that cannot be opened fails now, and not in the caller's loop.
    return cast("Generator[Appearance, None, None]", results)


def _name_of(video: str) -> str:
    """Name a video for results and messages. A file that is not there may be a mistyped URL."""
    is_file = os.path.exists(video)  # noqa: PTH110 (Unlike Path's, it never raises.)
    may_be_url = urls.is_url(video) or (not is_file and ("@" in video or "?" in video))
    return checks.storable(urls.without_secrets(video) if may_be_url else video)


def _followed(
    source: "AbstractContextManager[Iterator[Frame]]", follower: "Follower", stop: threading.Event
) -> Generator[Appearance | None, None, None]:
    """Yield None once the source is open, and then the appearances."""
    with source as frames:
        yield None
        for frame in frames:
            if stop.is_set():
                return
            yield from follower.see(frame)
    yield from follower.finish()
