"""`learn_background`: teach sparseface how a network sees people in general."""

from collections import Counter
from itertools import chain
from pathlib import Path

import numpy as np

from sparseface import checks, kinds
from sparseface.errors import SourceError, StorageError
from sparseface.learning import background
from sparseface.live.writing.building import SourceReader
from sparseface.pictures.inputs import NamedImage
from sparseface.results import Failure, Summary, is_poor
from sparseface.runtime import Array
from sparseface.runtime.progress import Progress, silent
from sparseface.runtime.resources import MAX_PIXELS, PathLike, Resources
from sparseface.sources import no_faces, open_source
from sparseface.vision import Space, quality


def learn_background(
    source: PathLike,
    *,
    network: PathLike | None = None,
    threads: int | None = None,
    max_pixels: int = MAX_PIXELS,
    models: PathLike | None = None,
    progress: Progress = silent,
) -> tuple[Path, Summary]:
    """Learn a network's background from labelled photos, and write it among the model files.

    Every gallery on that network uses it once it is opened again. The source needs 30 people with two
    faces or more, and should have hundreds, of every sort that will be met. The file holds statistics
    and no face. Returns its path, and what was taken from the source.
    """
    resources = Resources.checked(threads, max_pixels, models)
    preferences = kinds.checked_preferences("photo", None, 0.01, network, resources)
    with open_source(checks.path("source", source)) as listing:
        _require_people(source, Counter(entry.subject for entry in listing.entries))
        reading = SourceReader(listing, preferences, resources)

        def embed(image: NamedImage) -> list[Array]:
            """Embed a face and, for half of the clear ones, a poor copy. Poor faces are a sort too."""
            face = reading.read_face(image)
            assert face.crop is not None
            faces, random = [face], np.random.default_rng(list(face.digest))
            if not is_poor(face.quality) and random.random() < 0.5:
                poor = NamedImage(image.name, quality.degraded(face.crop, random), face.box)
                faces.append(reading.reader.read_stored(poor))
            return [each.vector for each in faces if each.vector is not None]

        outcomes = list(chain.from_iterable(reading.pages(embed, progress)))
    skipped = [*listing.skipped, *(each for _, each in outcomes if isinstance(each, Failure))]
    faces = [(entry.subject, each) for entry, each in outcomes if not isinstance(each, Failure)]
    if not faces:
        raise no_faces(source, skipped)
    _require_people(source, sizes := Counter(subject for subject, _ in faces))

    progress("Learning the background", 0, 1)
    numbers = {subject: number for number, subject in enumerate(sizes)}
    people = np.array([numbers[subject] for subject, vectors in faces for _ in vectors])
    learned = background.learn(np.concatenate([vectors for _, vectors in faces]), people)
    progress("Learning the background", 1, 1)
    assert reading.reader.embedding is not None
    path = resources.models / Space.bare(reading.reader.embedding).background_file
    _write(path, learned.to_bytes())
    return path, Summary(len(sizes), len(faces), skipped)


def _require_people(source: PathLike, sizes: Counter[str]) -> None:
    if (count := sum(size > 1 for size in sizes.values())) < background.FEWEST_PEOPLE:
        raise SourceError(
            f"a background needs {background.FEWEST_PEOPLE} people with two usable photos or more, "
            f"and {source} has {count}; give each person a folder"
        )


def _write(path: Path, content: bytes) -> None:
    """Replace the file in one step, since a running server may read it at any time."""
    partial = path.with_suffix(".part")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        raise StorageError(f"{path} cannot be written: {error.strerror}") from None
