"""`build`, `tune` and `export`."""

import time
from pathlib import Path
from typing import Annotated

import typer

import sparseface
import sparseface_service
from sparseface_cli import arguments, terminal
from sparseface_cli.editing import describe


def build(
    source: arguments.Source,
    gallery: arguments.Folder,
    features: arguments.Features = "auto",
    size: arguments.Size = None,
    false_accept: arguments.FalseAccept = 0.01,
    force: Annotated[
        bool, typer.Option("--force", help="Replace the gallery if there is one.")
    ] = False,
) -> None:
    """Build a gallery from labelled faces."""
    start, threads = time.perf_counter(), sparseface_service.Settings.from_environment().threads
    with terminal.progress_bars() as progress:
        built = sparseface.Gallery.build(
            source,
            arguments.folder(gallery),
            features=features,
            size=size,
            false_accept=false_accept,
            force=force,
            threads=threads,
            progress=progress,
        )
    with built:
        skipped, info = built.summary.skipped if built.summary else [], built.info()
    terminal.list_skipped(skipped)
    terminal.say(
        f"Built {gallery} in {time.perf_counter() - start:.1f} s: "
        f"{terminal.counted(info.subjects, 'subject')}, "
        f"{terminal.counted(info.faces, 'face')}, {terminal.counted(len(skipped), 'file')} skipped."
    )
    describe(info)


def tune(
    gallery: arguments.Folder,
    features: Annotated[
        str | None, typer.Option(help="auto, contrast, gradients or pixels. Kept if not given.")
    ] = None,
    false_accept: Annotated[float | None, typer.Option(help="Kept if not given.")] = None,
) -> None:
    """Choose the features and calibrate again, from the stored faces."""
    with (
        arguments.open_folder(gallery) as opened,
        terminal.progress_bars() as progress,
    ):
        info = opened.tune(features=features, false_accept=false_accept, progress=progress)
    describe(info)


def export(
    gallery: arguments.Folder,
    archive: Annotated[Path, typer.Argument(help="A .zip, .tar or .tar.gz.")],
) -> None:
    """Write every subject and face to an archive that `build` reads back."""
    with arguments.open_folder(gallery) as opened:
        opened.export(archive)
        terminal.say(f"Exported {terminal.counted(opened.info().faces, 'face')} to {archive}.")
