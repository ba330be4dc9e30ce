"""The commands that go between a gallery and a photo library's files: `scan` and `write-xmp`."""

import os
from typing import TYPE_CHECKING, Annotated

import typer

from sparseface import GalleryError, InvalidArgumentError, SourceError
from sparseface_cli import arguments, terminal
from sparseface_cli.terminal import counted

if TYPE_CHECKING:
    from sparseface import Gallery

_MOST_WARNINGS = 20


def scan(
    gallery: arguments.Folder,
    paths: Annotated[
        list[str], typer.Argument(metavar="PATH...", help="Folders of photos and videos.")
    ],
    create: Annotated[
        bool, typer.Option("--create", help="Make the gallery if there is none.")
    ] = False,
    network: arguments.Network = None,
    json: Annotated[bool, typer.Option("--json", help="Print the outcome as JSON.")] = False,
    database: arguments.Database = None,
) -> None:
    """Remember the faces in folders of photos and videos, which are only read. Run it again any time."""
    if network and not create:
        raise InvalidArgumentError("--network goes with --create; `tune` changes it in a gallery")
    if create:
        if not os.path.exists(gallery) and (absent := [p for p in paths if not os.path.exists(p)]):  # noqa: PTH110
            raise SourceError(f"there is no file or folder {absent[0]}; the gallery comes first")
        arguments.create_unless_there(gallery, database, features="photo", network=network)
    with _open_to_scan(gallery, database) as opened:
        try:
            with terminal.progress_bars() as progress:
                done = opened.scan(paths, progress=progress)
        except KeyboardInterrupt:
            terminal.warn("Stopped. Run the same command again to go on from here.")
            raise
        has_strangers = bool(opened.strangers(limit=1))
    if json:
        terminal.say_json(done)
        return
    terminal.list_skipped(done.skipped)
    for each in done.warnings[:_MOST_WARNINGS]:
        terminal.warn(f"warning: {each.message}")
    if (more := len(done.warnings) - _MOST_WARNINGS) > 0:
        terminal.warn(f"There are {more:,} more warnings.")
    terminal.say(
        f"Found {counted(done.files, 'file')}: {done.embedded:,} new, {len(done.skipped):,} skipped. "
        f"Remembered {counted(done.sightings, 'new face')}."
    )
    if done.named:
        terminal.say(f"The files' own tags named {counted(done.named, 'face')}.")
    if done.dropped:
        terminal.say(f"Dropped {counted(done.dropped, 'file')} no longer there.")
    view = "name the people under Review" if has_strangers else "open Photos"
    terminal.say(f"Next: sparseface serve {arguments.as_typed(gallery, database)}, and {view}.")


def _open_to_scan(gallery: str, database: str | None) -> "Gallery":
    try:
        return arguments.open_folder(gallery, database)
    except GalleryError as error:
        found, _, hint = str(error).rpartition("; ")
        if error.code != "gallery_not_found" or not hint.startswith("make one"):
            raise
        advice = "the gallery comes first, and --create makes a new one"
        raise GalleryError(f"{found}; {advice}", error.code) from None


def write_xmp(
    gallery: arguments.Folder,
    suggested: Annotated[
        bool, typer.Option("--suggested", help="Also write the names that nobody has confirmed.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only list the sidecars that would change.")
    ] = False,
    database: arguments.Database = None,
) -> None:
    """Write the names to photo.jpg.xmp beside each scanned photo, for a photo manager to read."""
    with arguments.open_folder(gallery, database) as opened, terminal.progress_bars() as progress:
        done = opened.write_xmp(suggested, dry_run, progress=progress)
    for path in done.written:
        terminal.say(path)
    terminal.list_skipped(done.skipped)
    terminal.warn(
        f"{'Would change' if dry_run else 'Changed'} {counted(len(done.written), 'sidecar')}."
    )
    raise typer.Exit(int(bool(done.skipped)))
