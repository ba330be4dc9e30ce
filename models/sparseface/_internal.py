"""What the service and the command need beyond the public interface. None of it is promised to stay.

They import nothing else that is private. Importing this loads neither numba nor SQLAlchemy, so that
`--help` and `Client` start quickly: the functions import those when they are called.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sparseface import checks, compreface
from sparseface.errors import (
    key_exists,
    no_such_face,
    no_such_gallery,
    no_such_key,
    unreadable_image,
)
from sparseface.pictures import decoding, inputs, png, vectors
from sparseface.pictures.inputs import Images
from sparseface.results import Appearance, Key, ListedGallery, NewKey, is_poor
from sparseface.runtime import extras, memory, network, urls
from sparseface.runtime.progress import Progress, Stopwatch
from sparseface.runtime.resources import MAX_PIXELS, Resources, models_folder
from sparseface.runtime.sequences import chunks
from sparseface.sources import archives, files, no_faces, open_source
from sparseface.sources.paths import Contents, contents_of, name_within
from sparseface.storage.address import SCHEME

if TYPE_CHECKING:
    from sparseface.evaluation.trials import Evaluation
    from sparseface.galleries import Galleries as Galleries
    from sparseface.gallery import Gallery
    from sparseface.grouping import Grouping
    from sparseface.kinds import Downloads
    from sparseface.storage.head import Version as Version
    from sparseface.storage.keys import Grant as Grant

__all__ = [
    "MAX_PIXELS",
    "SCHEME",
    "Contents",
    "Images",
    "Key",
    "ListedGallery",
    "NewKey",
    "Progress",
    "Resources",
    "archives",
    "checks",
    "chunks",
    "compreface",
    "contents_of",
    "decoding",
    "extras",
    "files",
    "inputs",
    "is_poor",
    "key_exists",
    "memory",
    "models_folder",
    "name_within",
    "network",
    "no_faces",
    "no_such_face",
    "no_such_gallery",
    "no_such_key",
    "open_source",
    "png",
    "unreadable_image",
    "urls",
    "vectors",
]


# For the command


def cores() -> int:
    """Count the cores that this process may use."""
    from mplasso._internal import cores

    return cores()


def warm_kernels() -> None:
    """Compile, or load from disk, every kernel that any gallery may need."""
    from sparseface import kinds
    from sparseface.search.rehearsal import rehearse_large
    from sparseface.storage import unused_space

    for kind in kinds.KINDS:
        kind.warm(None)
    rehearse_large()
    unused_space.warm()


def download_models(
    folder: Path, network: str | None, url: str | None, progress: Progress
) -> "Downloads":
    """Fetch the files of a network that are missing from a folder."""
    from sparseface import kinds

    return kinds.download_models(folder, network, url, progress)


def evaluate(
    source: Path,
    choices: tuple[object, object, object, object],
    splits: int,
    resources: Resources,
    progress: Progress,
) -> "Evaluation":
    """Evaluate a source. `choices` are the features, size, false-accept rate and network of `build`."""
    from sparseface.evaluation import faces, trials
    from sparseface.kinds import checked_preferences

    preferences = checked_preferences(*choices, resources)
    face_set = faces.FaceSet.read(source, preferences, resources, progress)
    return trials.evaluate(face_set, preferences, splits, resources.threads, progress)


def group(
    paths: Sequence[str],
    out: Path,
    min_faces: int,
    gallery: "Gallery | None",
    resources: Resources,
    progress: Progress,
) -> "Grouping":
    """Find who recurs in these photos, and write the groups to `out`. A gallery lends its names."""
    from sparseface import grouping

    known = gallery._recogniser() if gallery else None
    return grouping.group(paths, out, min_faces, known, resources, progress)


def videos_at(given: str) -> list[str]:
    """List the videos in a folder; or, for anything else, that alone."""
    from sparseface.video import videos_at

    return videos_at(given)


def appearances(
    gallery: "Gallery", video: str, threshold: float, stop: threading.Event, *, is_patient: bool
) -> Iterator[Appearance]:
    """Do as `Gallery.appearances` does, until another thread sets `stop`.

    If it `is_patient`, a camera that does not work at the start is tried until it does.
    """
    from sparseface.video import appearances

    known, max_pixels = gallery._recogniser(), gallery._resources.max_pixels
    return appearances(known, video, threshold, max_pixels, stop, is_patient=is_patient)


def report(evaluation: "Evaluation", title: str) -> str:
    """Render an evaluation as an HTML page. This needs the plots extra."""
    from sparseface.evaluation.report import render

    return render(evaluation, title)


def pinned(
    gallery: "Gallery",
    begun: "Version | None" = None,
    check_permission: Callable[[], None] | None = None,
) -> AbstractContextManager[None]:
    """Let this thread's changes in the block reach only the gallery of that version, or of now."""
    return gallery._writer.pinned(begun, check_permission)


# For running a server


def version(gallery: "Gallery") -> "Version":
    """Name a gallery as it is now, for `pinned`."""
    return gallery._writer.version()


def open_galleries(folder: Path, **options: Any) -> "Galleries":
    """Open a folder of several galleries. `options` are those of `Gallery.open`."""
    from sparseface.galleries import Galleries

    return Galleries(folder, **options)


def is_network_file(network: str) -> bool:
    """Whether a network's name is the path of a file."""
    from sparseface import kinds

    return kinds.is_network_file(network)


def loaded_bytes(gallery: "Gallery") -> int:
    """Estimate the memory that a gallery holds. Uses the last snapshot, so it never blocks."""
    return gallery._live.latest.nbytes


def warm(gallery: "Gallery", stopwatch: Stopwatch) -> None:
    """Load all that a first search would wait for, and time the stages of searches from now on."""
    gallery._searcher.stopwatch = stopwatch
    gallery._searcher.warm(gallery._tuner.snapshot())


def is_tuning(gallery: "Gallery") -> bool:
    """Whether a gallery is tuning in the background."""
    return gallery._tuner.is_in_background


def is_slow(gallery: "Gallery") -> bool:
    """Whether even a small input takes long to read. Uses the last snapshot, so it never blocks."""
    kind = gallery._live.latest.configuration.kind
    return kind is not None and kind.is_slow


def ping(gallery: "Gallery") -> None:
    """Raise unless the gallery's database answers. One that a long write blocks is not asked."""
    if not gallery._store.writes_block_reads:
        gallery._store.version()


def follow(gallery: "Gallery") -> None:
    """Catch up with other servers, so that an idle one's cache forgets removed faces too."""
    gallery._live.snapshot()
    gallery._live.save()
