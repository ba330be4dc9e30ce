"""The commands for photos that need no gallery: `group`, `download-models` and `learn-background`."""

import shlex
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

import sparseface
from sparseface import _internal
from sparseface_cli import arguments, terminal
from sparseface_cli.terminal import counted


def group(
    paths: Annotated[
        list[str], typer.Argument(metavar="PATH...", help="Photos, or folders or archives of them.")
    ],
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A new folder for the groups.")],
    gallery: Annotated[
        str | None,
        typer.Option(
            "--gallery", metavar="GALLERY", help="A gallery's folder. Its people get their names."
        ),
    ] = None,
    min_faces: Annotated[
        int,
        typer.Option(min=1, help="The faces that make a group. Copies and bursts count as one."),
    ] = 3,
    database: arguments.Database = None,
) -> None:
    """Find who recurs in unsorted photos, and make a folder for each, to rename and then build from."""
    settings = arguments.settings(database)
    resources = _internal.Resources.checked(settings.threads, settings.max_pixels, settings.models)
    with arguments.open_folder(gallery, database) if gallery else nullcontext() as known:
        try:
            with terminal.progress_bars() as progress:
                names = _internal.parts_of(known).recogniser() if known else None
                found = _internal.group(paths, out, min_faces, names, resources, progress)
        except KeyboardInterrupt:
            terminal.warn("Stopped. Run the same command again to go on from here.")
            raise
    terminal.list_skipped(found.skipped)
    reused = f" ({found.reused:,} embedded before)" if found.reused else ""
    terminal.say(
        f"Found {counted(found.faces, 'face')} in {counted(found.photos, 'photo')}{reused}, "
        f"{counted(len(found.skipped), 'file')} skipped."
    )
    if not found.groups:
        terminal.say(f"Nobody is in {counted(min_faces, 'separate photo')}, so there is no group.")
        return
    grouped = sum(len(each.faces) for each in found.groups)
    named = f", {sum(each.is_known for each in found.groups):,} of them named" if gallery else ""
    terminal.say(f"Put {grouped:,} of them in {counted(len(found.groups), 'group')}{named}.")
    terminal.say(f"Next: open {out / 'index.html'}, rename the folders you want, delete the rest,")
    source = shlex.quote(str(out))
    if gallery is None:
        terminal.say(f" and: sparseface build {source} GALLERY")
        terminal.say(
            f"  or, to add to a gallery you have: sparseface enroll GALLERY --source {source}"
        )
        return
    place = arguments.as_typed(gallery, database)
    terminal.say(f" and: sparseface enroll {place} --source {source}")
    for each in found.groups:
        if each.folder != each.name:  # `enroll` would take the folder for another subject.
            merge = shlex.join([each.folder, each.name])
            terminal.say(f"then: sparseface merge {place} -- {merge}")


def download_models(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[DIR]", help="By default SPARSEFACE_MODELS, or your data folder."),
    ] = None,
    url: Annotated[
        str | None, typer.Option(help="A mirror: a folder with each file, and dlib's as NAME.bz2.")
    ] = None,
    network: Annotated[
        str | None,
        typer.Option(help="sface (39 MB, the default), auraface (261 MB) or dlib (32 MB)."),
    ] = None,
) -> None:
    """Fetch the model files that photos need. Nothing else ever downloads."""
    models = _internal.models_folder(folder)
    with terminal.progress_bars() as progress:
        fetched, warning = _internal.download(models, network, url, progress)
    terminal.say(f"The models are in {models}{'' if fetched else ' already'}.")
    if warning:
        terminal.warn(f"warning: {warning}")
    if models.resolve() != _internal.models_folder().resolve():
        terminal.warn(f"To use them, set SPARSEFACE_MODELS={shlex.quote(str(models.resolve()))}")


def learn_background(
    source: Annotated[
        Path,
        typer.Argument(
            help="A folder of photos for each of 30 people or more, or any other source."
        ),
    ],
    network: arguments.Network = None,
) -> None:
    """Learn how your own network sees people in general, so that one threshold suits everyone."""
    options = arguments.settings().gallery_options
    del options["database"]
    with terminal.progress_bars() as progress:
        path, taken = sparseface.learn_background(
            source, network=network, progress=progress, **options
        )
    terminal.list_skipped(taken.skipped)
    terminal.say(
        f"Learned from {counted(taken.faces, 'face')} of {taken.subjects:,} people: {path}"
    )
    terminal.say(
        "Every gallery on this network uses it from its next start. Delete the file to undo that."
    )
