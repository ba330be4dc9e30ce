"""`evaluate`: find out how well recognition will work on some faces."""

from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

from sparseface import checks, kinds
from sparseface.errors import InvalidArgumentError, StorageError
from sparseface.evaluation import trials
from sparseface.evaluation.faces import FaceSet
from sparseface.gallery import Gallery, parts_of
from sparseface.kinds.preferences import Preferences
from sparseface.live.reading.configuration import Configuration
from sparseface.results import Evaluation
from sparseface.runtime import extras
from sparseface.runtime.progress import Progress, silent
from sparseface.runtime.resources import MAX_PIXELS, PathLike, Resources
from sparseface.storage.staging import may_be_gallery


def evaluate(
    source_or_gallery: PathLike | Gallery,
    *,
    splits: int = 5,
    features: str | None = None,
    size: tuple[int, int] | str | None = None,
    false_accept: float | None = None,
    network: PathLike | None = None,
    report: PathLike | None = None,
    threads: int | None = None,
    max_pixels: int = MAX_PIXELS,
    models: PathLike | None = None,
    database: str | None = None,
    progress: Progress = silent,
) -> Evaluation:
    """Build and probe trial galleries over seeded splits of some faces. Nothing is stored or changed.

    The faces are those of a source, as `Gallery.build` reads it, or of a gallery, which may be open or
    given by its folder. A setting that is None is the gallery's own, or for a source the default.
    `report` names an HTML file to write, with plots and faces; that needs the plots extra.
    An open gallery keeps its own `threads`, `models` and `database`.
    """
    resources = Resources.checked(threads, max_pixels, models)
    splits = checks.positive("splits", splits)
    report = None if report is None else _checked_report(report)
    choices = features, size, false_accept, network
    with ExitStack() as stack:
        given = source_or_gallery
        if not isinstance(given, Gallery):
            given = checks.path("source", given)
            if may_be_gallery(given, database):
                given = stack.enter_context(Gallery(given, **asdict(resources), database=database))
        if isinstance(given, Gallery):
            store, resources = parts_of(given).store, parts_of(given).resources
            with store.reading() as records:
                own = Configuration.of(records.head).preferences
            preferences = kinds.changed_preferences(own, *choices, resources)
            faces, path = FaceSet.stored(store, preferences, resources, progress), store.folder
        else:
            preferences = kinds.changed_preferences(Preferences(), *choices, resources)
            faces, path = FaceSet.read(given, preferences, resources, progress), given
    outcome = trials.evaluate(faces, preferences, splits, resources.threads, progress)
    if report is not None:
        from sparseface.evaluation.report import render

        try:
            report.write_text(render(outcome, path.resolve().name), "utf-8", "backslashreplace")
        except OSError as error:
            raise StorageError(f"{report} could not be written: {error.strerror}") from None
    return outcome.summary()


def _checked_report(given: PathLike) -> Path:
    """Check the report's path and the extra that it needs, before the long work."""
    extras.require("matplotlib", "plots", "a report")
    path = checks.path("report", given)
    if path.is_dir() or not path.parent.is_dir():
        raise InvalidArgumentError(f"the report must be a file in a folder that exists, not {path}")
    return path
