"""The commands `build`, `tune` and `export`."""

import shlex
import time
from pathlib import Path
from typing import Annotated

import typer

import sparseface
from sparseface import ConflictError
from sparseface_cli import arguments, terminal
from sparseface_cli.editing import describe, say_expected

_TAKES = {  # what a gallery takes, and how the next command names that
    "photo": ("ordinary photos, and finds the faces in them", "PHOTO"),
    "vectors": ("vectors from the network that made these", "VECTORS.npy"),
    "crops": ("face crops that are framed as these are", "CROP"),
}
_MIXED_LISTED = 10


def build(
    context: typer.Context,
    source: arguments.Source,
    gallery: arguments.Folder,
    features: arguments.Features = "auto",
    size: arguments.Size = None,
    false_accept: arguments.FalseAccept = 0.01,
    network: arguments.Network = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace the gallery if there is one.")
    ] = False,
    database: arguments.Database = None,
) -> None:
    """Build a gallery from labelled faces."""
    start, settings = time.perf_counter(), arguments.settings(database)
    chosen = arguments.given(context, features=features, false_accept=false_accept)
    place = arguments.as_typed(gallery, database)
    try:
        with terminal.progress_bars() as progress:
            built = sparseface.Gallery.build(
                source,
                arguments.folder(gallery),
                size=size,
                network=network,
                force=force,
                progress=progress,
                **chosen,
                **settings.gallery_options,
            )
    except ConflictError as error:
        if error.code != "gallery_exists":
            raise
        adding = f"sparseface enroll {place} --source {shlex.quote(str(source))}"
        raise ConflictError(f"{error}\nTo add these faces, run: {adding}", error.code) from None
    with built:
        summary, info = built.summary, built.info()
    assert summary is not None
    terminal.list_skipped(skipped := summary.skipped)
    terminal.list_poor(summary.poor)
    terminal.say(
        f"Built {gallery} in {time.perf_counter() - start:.1f} s: "
        f"{terminal.counted(info.subjects, 'subject')}, "
        f"{terminal.counted(info.faces, 'face')}, {terminal.counted(len(skipped), 'file')} skipped."
    )
    takes, probe = _TAKES.get(info.features, _TAKES["crops"])
    terminal.say(f"It takes {takes}.")
    say_expected(info)
    terminal.say(f"Next: sparseface identify {place} {probe}")
    terminal.say(f"  or: sparseface serve {place}")
    if summary.mixed:
        terminal.warn(
            f"warning: the photos of {terminal.some_of(summary.mixed, _MIXED_LISTED)} show many "
            "people, but each folder was taken for one person."
        )
        unsorted = shlex.quote(str(source)) if source.suffix.lower() != ".csv" else "PHOTOS"
        terminal.warn(f"To sort them by person first, run: sparseface group {unsorted} OUT")


def tune(
    gallery: arguments.Place,
    features: Annotated[
        str | None,
        typer.Option(
            help="auto, photo, contrast, histograms, gradients or pixels. Kept if not given."
        ),
    ] = None,
    false_accept: Annotated[float | None, typer.Option(help="Kept if not given.")] = None,
    network: Annotated[
        str | None,
        typer.Option(help="Embed the faces again: sface, auraface, dlib, or an .onnx file."),
    ] = None,
    database: arguments.Database = None,
) -> None:
    """Choose the features and calibrate again, from the stored faces."""
    with arguments.connect(gallery, database) as opened, terminal.progress_bars() as progress:
        info = opened.tune(
            features=features, false_accept=false_accept, network=network, progress=progress
        )
    describe(info)


def export(
    gallery: arguments.Folder,
    archive: Annotated[Path, typer.Argument(help="A .zip, .tar or .tar.gz.")],
    database: arguments.Database = None,
) -> None:
    """Write every subject and face to an archive that `build` reads back."""
    with arguments.open_folder(gallery, database) as opened:
        opened.export(archive)
        terminal.say(f"Exported {terminal.counted(opened.info().faces, 'face')} to {archive}.")
