"""The `galleries` commands, which manage a folder of galleries or a server that has one."""

import sys
from json import detect_encoding
from typing import Annotated

import typer

from sparseface_cli import arguments, terminal

Place = Annotated[
    str,
    typer.Argument(metavar="FOLDER", help="The folder of `serve --many`, or that server's URL."),
]
Name = Annotated[str, typer.Argument(metavar="NAME", help="The gallery's name.")]

app = typer.Typer(help="Manage several galleries, and their keys.", no_args_is_help=True)


def _typed() -> str:
    """Read a key from standard input, which may be a file that Windows saved as UTF-16."""
    line = sys.stdin.buffer.readline() if sys.stdin.isatty() else sys.stdin.buffer.read()
    return line.decode(detect_encoding(line), "replace")


@app.command("list", cls=arguments.Command)
def list_galleries(
    place: Place,
    containing: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Only names with this in them, in any case.")
    ] = None,
    json: arguments.Json = False,
    database: arguments.Database = None,
) -> None:
    """List the galleries. The exit status is 1 if any of them cannot be read."""
    with arguments.connect_to_many(place, database) as galleries:
        listed = galleries.listed(containing=containing)
    if not json:
        terminal.say_header("name", "subjects", "faces", "features")
    for each in listed:
        if json:
            terminal.say_json(each)
        elif each.error:
            terminal.warn(f"error: {each.name}: {each.error.message}")
        else:
            terminal.say(each.name, each.subjects, each.faces, each.features)
    raise typer.Exit(int(any(each.error for each in listed)))


@app.command(cls=arguments.Command)
def create(
    place: Place,
    name: Name,
    features: arguments.Features = "auto",
    false_accept: arguments.FalseAccept = 0.01,
    network: arguments.Network = None,
    database: arguments.Database = None,
) -> None:
    """Make an empty gallery."""
    with arguments.connect_to_many(place, database) as galleries:
        galleries.create(name, features=features, network=network, false_accept=false_accept)


@app.command(cls=arguments.Command)
def delete(place: Place, name: Name, database: arguments.Database = None) -> None:
    """Erase a gallery, with its faces and its keys."""
    with arguments.connect_to_many(place, database) as galleries:
        galleries.delete(name)


@app.command(cls=arguments.Command)
def keys(
    place: Place, name: Name, json: arguments.Json = False, database: arguments.Database = None
) -> None:
    """List a gallery's keys. Their secrets are not stored."""
    with arguments.connect_to_many(place, database) as galleries:
        listed = galleries.keys(name)
    if not json:
        terminal.say_header("id", "may", "created", "label")
    for each in listed:
        if json:
            terminal.say_json(each)
        else:
            label = [each.label] if each.label else []
            terminal.say(each.id, "write" if each.write else "read", each.created, *label)


@app.command(cls=arguments.Command)
def add_key(
    place: Place,
    name: Name,
    write: Annotated[
        bool, typer.Option("--write", help="Let it change the gallery, and not only search it.")
    ] = False,
    key: Annotated[
        str | None, typer.Option(help="A key that clients already have; - reads it from the input.")
    ] = None,
    label: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Whose it is, or what it is for.")
    ] = None,
    json: arguments.Json = False,
    database: arguments.Database = None,
) -> None:
    """Give a gallery a key, and print it. It cannot be shown again."""
    given = None if key is None else (_typed() if key == "-" else key).strip()
    arguments.check_new_key(given)
    with arguments.connect_to_many(place, database) as galleries:
        new = galleries.add_key(name, write=write, key=given, label=label)
    if new.warning:
        terminal.warn(f"warning: {new.warning}")
    if json:
        terminal.say_json(new)
        return
    terminal.warn(f"Added the key {new.id}, which may {'change' if write else 'search'} {name}.")
    if given is None:
        terminal.say(new.key)


@app.command(cls=arguments.Command)
def revoke_key(
    place: Place,
    name: Name,
    id: Annotated[str, typer.Argument(metavar="ID", help="As `keys` lists it.")],
    database: arguments.Database = None,
) -> None:
    """Revoke a key. Every server refuses it from its next request on."""
    with arguments.connect_to_many(place, database) as galleries:
        galleries.revoke_key(name, id)
