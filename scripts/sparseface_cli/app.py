"""Register the commands, and turn an error into an exit status.

Each command imports what it needs when it runs, so that `--help` does not wait for numba.
"""

import atexit
import gc
import io
import logging
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from sparseface import InvalidArgumentError, SparsefaceError
from sparseface_cli import (
    appearances,
    building,
    demo,
    editing,
    evaluating,
    galleries,
    mending,
    photos,
    scanning,
    searching,
    serving,
    sightings,
    terminal,
)
from sparseface_cli.arguments import Command

app = typer.Typer(
    help="Face recognition by sparse representation. A GALLERY is a folder, or for "
    "most commands a server's URL.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # Its tracebacks show local variables, and so faces.
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        terminal.say(f"sparseface {version('sparseface')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    pass


for panel, commands in {
    "Start": [
        demo.demo,
        evaluating.evaluate,
        scanning.scan,
        photos.group,
        building.build,
        serving.serve,
        photos.download_models,
        photos.learn_background,
    ],
    "Search": [
        searching.identify,
        appearances.appearances,
        searching.verify,
        searching.compare,
        searching.detect,
        searching.embed,
    ],
    "Sightings": [
        sightings.sightings,
        sightings.strangers,
        sightings.review,
        sightings.photos,
        sightings.look_up,
        scanning.write_xmp,
        sightings.forget,
    ],
    "Keep a gallery": [
        editing.info,
        editing.subjects,
        mending.faces,
        editing.enroll,
        mending.suspects,
        mending.move,
        editing.rename,
        editing.merge,
        editing.metadata,
        editing.remove,
        building.tune,
        building.export,
    ],
}.items():
    for command in commands:
        app.command(rich_help_panel=panel, cls=Command)(command)  # type: ignore[type-var]
app.add_typer(galleries.app, name="galleries", rich_help_panel="Keep a gallery")


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. The exit status is 0 if it is done, 1 if it failed and 2 for wrong usage."""
    atexit.register(gc.freeze)  # Collecting numba's objects at the exit would take half a second.
    # This handler looks standard error up each time, so its lines go above a progress bar.
    logging.basicConfig(format="%(message)s", handlers=filter(None, [logging.lastResort]))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="sparseface")
    except SparsefaceError as error:
        terminal.warn(f"error: {error}", lines=True)
        sys.exit(2 if isinstance(error, InvalidArgumentError) else 1)
