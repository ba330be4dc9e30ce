"""What the service and the command need beyond the public interface. None of it is promised to stay.

They import nothing else that is private. Importing this loads neither numba nor SQLAlchemy, so that
`--help` and `Client` start quickly: the functions import those when they are called.
"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sparseface import checks
from sparseface.errors import no_such_face, unreadable_image
from sparseface.pictures import decoding, inputs, png, vectors
from sparseface.pictures.inputs import Images
from sparseface.results import Batch, Verification, is_poor
from sparseface.runtime import extras, network
from sparseface.runtime.progress import Progress, Stopwatch
from sparseface.runtime.resources import MAX_PIXELS, Resources, models_folder
from sparseface.runtime.sequences import chunks
from sparseface.sources import archives, files, no_faces, open_source
from sparseface.storage.address import SCHEME

if TYPE_CHECKING:
    from sparseface.evaluation.trials import Evaluation
    from sparseface.gallery import Gallery
    from sparseface.kinds import Downloads

__all__ = [
    "MAX_PIXELS",
    "SCHEME",
    "Images",
    "Progress",
    "Resources",
    "archives",
    "checks",
    "chunks",
    "decoding",
    "extras",
    "files",
    "inputs",
    "is_poor",
    "models_folder",
    "network",
    "no_faces",
    "no_such_face",
    "open_source",
    "png",
    "unreadable_image",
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


def report(evaluation: "Evaluation", title: str) -> str:
    """Render an evaluation as an HTML page. This needs the plots extra."""
    from sparseface.evaluation.report import render

    return render(evaluation, title)


# For running a server


def warm(gallery: "Gallery", stopwatch: Stopwatch) -> None:
    """Load all that a first search would wait for, and time the stages of searches from now on."""
    gallery._searcher.stopwatch = stopwatch
    gallery._searcher.warm(gallery._tuner.snapshot())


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


# For those of CompreFace's routes that sparseface's own interface has no use for


def add_subject(gallery: "Gallery", name: str) -> None:
    """Make a subject that has no face yet."""
    with gallery._live.writing() as records:
        records.require_free(name := checks.subject_name(name))
        records.add_subjects({name: {}})


def names_in_any_case(gallery: "Gallery", name: str) -> list[str]:
    """List the names that differ from this one only in letter case; or it alone, if it is there."""
    with gallery._store.reading() as records:
        if records.find_subject(name) is not None:
            return [name]
        return [each for each in records.names_folded_as(name) if each.lower() == name.lower()]


def remove_faces(gallery: "Gallery", subject: str | None) -> int:
    """Remove one subject's faces, or everyone's, and return their number. The subjects stay."""
    with gallery._live.writing() as records:
        key = None if subject is None else records.find_subject(checks.subject_name(subject))
        count = records.remove_faces(key) if subject is None or key is not None else 0
    gallery._tuner.after_change()
    return count


def remove_subjects(gallery: "Gallery") -> int:
    """Remove all the subjects, and return their number."""
    with gallery._live.writing() as records:
        count = records.remove_subjects(None)
    gallery._tuner.after_change()
    return count


def compare_as_photos(
    gallery: "Gallery", reference: inputs.NamedImage, image: inputs.NamedImage
) -> Batch[Verification]:
    """Compare two photos as an empty gallery of photos would, whatever this gallery holds."""
    from sparseface.kinds import PHOTOS
    from sparseface.live.configuration import Configuration
    from sparseface.live.snapshot import Snapshot

    empty = replace(Snapshot.empty(), configuration=Configuration(kind=PHOTOS))
    return gallery._searcher.compare(empty, reference, image, 0.5)
