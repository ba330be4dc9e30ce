"""`serve`."""

from pathlib import Path
from typing import Annotated

import typer

import sparseface
from sparseface import InvalidArgumentError
from sparseface_cli import arguments, terminal


def serve(
    gallery: arguments.Folder,
    host: Annotated[
        str, typer.Option(help="Beyond this machine it needs SPARSEFACE_API_KEY.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any that is free.")] = 8000,
    no_auth: Annotated[
        bool, typer.Option("--no-auth", help="Listen beyond this machine with no key.")
    ] = False,
    create: Annotated[
        bool, typer.Option("--create", help="Make an empty gallery if there is none.")
    ] = False,
    features: arguments.Features = "auto",
    false_accept: arguments.FalseAccept = 0.01,
    sample: Annotated[list[Path] | None, typer.Option(hidden=True)] = None,  # for the demo's page
) -> None:
    """Serve a gallery over HTTP."""
    from sparseface.storage import store
    from sparseface_service import Settings, server

    path, settings = arguments.folder(gallery), Settings.from_environment()
    if not create and (features, false_accept) != ("auto", 0.01):
        raise InvalidArgumentError(
            "--features and --false-accept go with --create; `tune` changes them in a gallery"
        )
    server.check_exposure(host, settings, no_auth=no_auth)
    if create and not store.exists(path):
        sparseface.Gallery.create(path, features=features, false_accept=false_accept).close()
    terminal.warn(
        f"Loading {gallery}. The first start on a machine compiles the solver, "
        "which takes half a minute."
    )
    server.serve(
        path,
        host,
        port,
        settings,
        lambda url: terminal.say(
            f"Ready at {url} (open it in a browser; the routes are at {url}/docs)"
        ),
        sample or [],
    )
