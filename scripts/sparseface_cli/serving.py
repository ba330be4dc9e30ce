"""The `serve` command, which serves a gallery over HTTP."""

from pathlib import Path
from typing import Annotated

import typer

from sparseface import InvalidArgumentError, StorageError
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
        bool,
        typer.Option(
            "--create", help="Make an empty gallery if there is none; or with --many, the folder."
        ),
    ] = False,
    many: Annotated[
        bool,
        typer.Option("--many", help="Serve each gallery in the folder, under /galleries/NAME/."),
    ] = False,
    features: arguments.Features = "auto",
    false_accept: arguments.FalseAccept = 0.01,
    network: arguments.Network = None,
    sample: Annotated[list[Path] | None, typer.Option(hidden=True)] = None,  # for the demo's page
    database: arguments.Database = None,
    watch: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Watch the cameras and folders that this TOML file names."
        ),
    ] = None,
) -> None:
    """Serve a gallery over HTTP, or with --many a folder of them."""
    from sparseface_service import _internal as server

    path, settings = arguments.folder(gallery), arguments.settings(database)
    has_choices = (features, false_accept, network) != ("auto", 0.01, None)
    if has_choices and many:
        raise InvalidArgumentError(
            "with --many, give --network, --features and --false-accept to `galleries create`"
        )
    if has_choices and not create:
        raise InvalidArgumentError(
            "--network, --features and --false-accept go with --create; `tune` changes them in a "
            "gallery"
        )
    server.check_exposure(host, settings, no_auth=no_auth)
    server.read_watch(watch, many=many)  # A wrong file must not leave a new gallery behind.
    if create and many:
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StorageError(f"the folder {path} could not be made: {error.strerror}") from None
    elif create:
        features = "photo" if watch and features == "auto" else features
        arguments.create_unless_there(
            gallery, database, features=features, false_accept=false_accept, network=network
        )
    terminal.warn(f"Loading {gallery}.")
    server.serve(
        path,
        host,
        port,
        settings,
        lambda url: terminal.say(
            f"Ready at {url} (open it in a browser; the routes are at {url}/docs)"
        ),
        sample or [],
        many=many,
        watch=watch,
    )
