"""Say who appears in a video file or before a camera, and when.

The other modules are imported only when a video is opened: PyAV comes with an extra, and SciPy's
assignment solver would add a fifth of a second to every command. A camera's own process imports this
package too, so nothing here may import numba, SQLAlchemy or the gallery.
"""

import os
import re
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, cast

from sparseface import checks
from sparseface.errors import InvalidArgumentError, SourceError
from sparseface.results import Appearance
from sparseface.runtime import extras, urls
from sparseface.runtime.resources import PathLike
from sparseface.sources.paths import contents_of

if TYPE_CHECKING:
    from sparseface.live.reading.recogniser import Recogniser
    from sparseface.video.following import Follower
    from sparseface.video.frames import Frame

_EXTENSIONS = (
    "mp4|m4v|mov|3g[p2]|mkv|webm|avi|m?ts|m2ts?|mpe?g|vob|mod|tod|flv|asf|wmv|ogv|h?26[45]|hevc"
)
_VIDEO = re.compile(rf"\.({_EXTENSIONS})$", re.IGNORECASE)


def appearances(
    recogniser: "Recogniser",
    video: PathLike,
    threshold: float,
    max_pixels: int,
    stop: threading.Event | None,
    keep_trying: bool,
) -> Generator[Appearance, None, None]:
    """Open a video, a folder of videos or a camera, and yield who appears. See `Gallery.appearances`."""
    if not isinstance(video, str | os.PathLike):
        raise InvalidArgumentError(f"a video is a path or a URL, not a {type(video).__name__}")
    extras.require("av", "video", "reading video")
    from sparseface.video import cameras, files, following

    checks.path("video", place := os.fspath(video))
    if os.path.isdir(place):  # noqa: PTH112
        return _in_turn(
            videos_in(place),
            lambda each: appearances(recogniser, each, threshold, max_pixels, stop, False),
        )
    name, is_camera = _name_of(place), urls.is_url(place)
    if is_camera:
        source = cameras.watch(place, name, max_pixels, is_patient=keep_trying)
    else:
        source = files.play(place, name, max_pixels)
    follower = following.Follower(recogniser, name, threshold, is_live=is_camera)
    results = _followed(source, follower, stop or threading.Event())
    next(results)  # A video that cannot be opened fails now, and not in the caller's loop.
    return cast("Generator[Appearance, None, None]", results)


def is_video(name: str) -> bool:
    """Whether a file's name is that of a video."""
    return bool(_VIDEO.search(name))


def videos_in(given: str) -> list[str]:
    """List the paths of the videos in a folder, with whatever in it cannot be read."""
    with contents_of(Path(given)) as contents:
        files = contents.files if contents else ()
        found = [str(file.path) for file in files if is_video(file.name) or file.is_unreadable]
    if not found:
        raise SourceError(f"{checks.storable(given)}: there is no video in it", "bad_video")
    return found


def _in_turn(
    videos: list[str], follow: Callable[[str], Iterator[Appearance]]
) -> Generator[Appearance, None, None]:
    """Go through a folder's videos. Those that cannot be read are raised together, at the end."""
    failures = list[str]()
    for video in videos:
        try:
            yield from follow(video)
        except SourceError as error:
            failures.append(str(error))
    if failures:
        raise SourceError("\n".join(failures), "bad_video")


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
