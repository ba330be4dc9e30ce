"""Declare the arguments that several commands share, and open the galleries that they name."""

import re
import shlex
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

import sparseface
import sparseface_service
from sparseface import ConflictError, InvalidArgumentError, _internal

if TYPE_CHECKING:
    from sparseface import Galleries, Gallery
    from sparseface_service import Client, Settings
    from sparseface_service._internal import GalleriesClient

Place = Annotated[
    str, typer.Argument(metavar="GALLERY", help="A gallery's folder, or a server's URL.")
]
Folder = Annotated[str, typer.Argument(metavar="GALLERY", help="A gallery's folder.")]
Source = Annotated[
    Path,
    typer.Argument(
        help="A folder for each subject, flat files, an archive, a CSV list, or a .npz of vectors."
    ),
]
Paths = Annotated[
    list[str], typer.Argument(metavar="PATH...", help="Images, or folders or archives of them.")
]
SubjectName = Annotated[str, typer.Argument(metavar="SUBJECT")]
Features = Annotated[
    str,
    typer.Option(
        help="auto, photo, vectors, or for crops: contrast, histograms, gradients or the paper's pixels."
    ),
]
Network = Annotated[
    str | None,
    typer.Option(
        help="For photos: sface (the default), auraface, dlib, or an ArcFace-style .onnx file."
    ),
]
Size = Annotated[
    str | None,
    typer.Option(metavar="WxH", help="The size that features are taken at. Chosen if not given."),
]
FalseAccept = Annotated[
    float, typer.Option(help="The share of strangers that may pass the default threshold.")
]
FalseAcceptOnce = Annotated[
    float | None,
    typer.Option(
        "--false-accept",
        help="The share of strangers that may pass, in place of the gallery's own.",
    ),
]
Threshold = Annotated[
    float, typer.Option(min=0, max=1, help="The confidence needed. 0 always names a subject.")
]
Database = Annotated[
    str | None,
    typer.Option(
        metavar="URL", help="The PostgreSQL that has the gallery; or SPARSEFACE_DATABASE."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, one result to a line.")]
Csv = Annotated[bool, typer.Option("--csv", help="Print CSV.")]

_URL = re.compile(r"https?://", re.IGNORECASE)


class Command(TyperCommand):
    """A command that refuses blank arguments, which an unset shell variable leaves behind.

    An empty path would mean the current folder, and an empty option its default.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, _, _ = self.make_parser(ctx).parse_args(list(args))
        for parameter in self.params:
            value = values.get(parameter.name or "")
            given = value if isinstance(value, list | tuple) else [value]
            is_blank = any(isinstance(each, str) and not each.strip() for each in given)
            if is_blank and parameter.name != "containing":  # That one only narrows a list.
                name = parameter.opts[0]
                name = name if name.startswith("-") else (parameter.metavar or name).upper()
                raise InvalidArgumentError(f"{name.strip('[.]')} is empty, so nothing was done")
        return super().parse_args(ctx, args)


def require_one_format(json: bool, as_csv: bool) -> None:
    """Refuse --json together with --csv."""
    if json and as_csv:
        raise InvalidArgumentError("give either --json or --csv")


def settings(database: str | None = None) -> "Settings":
    """Read the settings from the environment, with the database that a command was given."""
    found = sparseface_service.Settings.from_environment()
    return found if database is None else found.model_validate(dict(found) | {"database": database})


def connect(place: str, database: str | None) -> "Gallery | Client":
    """Open the gallery in a folder, or connect to a server's."""
    if is_server(place, database):
        return sparseface_service.Client(place, server_key())
    return open_folder(place, database)


def pinned(opened: "Gallery | Client") -> AbstractContextManager[None]:
    """Stop a command of many changes if its gallery is replaced. A server does so for each request."""
    if isinstance(opened, sparseface_service.Client):
        return nullcontext()
    return _internal.parts_of(opened).writer.pinned()


def connect_to_many(place: str, database: str | None) -> "closing[Galleries | GalleriesClient]":
    """Open a folder of galleries, or connect to a server that has one."""
    if is_server(place, database):
        from sparseface_service._internal import GalleriesClient

        return closing(GalleriesClient(place, server_key()))
    return closing(sparseface.Galleries(folder(place), **settings(database).gallery_options))


def as_typed(gallery: str, database: str | None) -> str:
    """Name a gallery in a command that is advised. A database's URL may hold a password."""
    return shlex.quote(gallery) + (" --database URL" if database else "")


def is_server(place: str, database: str | None) -> bool:
    """Whether a place is a server's URL. One that lacks only its scheme is refused."""
    if re.fullmatch(r"[\w.]+:\d+/?", place) and not Path(place).exists():
        raise InvalidArgumentError(f"{place} is not a folder; for a server, write http://{place}")
    return bool(_URL.match(place)) and database is None


def server_key() -> str | None:
    """Return the key that the environment has for a server."""
    key = settings().api_key or settings().read_key
    return key.get_secret_value() if key else None


def check_new_key(key: str | None) -> None:
    """Refuse one of the environment's keys, which are a server's, as a gallery's."""
    if key and settings().is_own_key(key):
        raise _internal.key_exists()


def open_folder(place: str, database: str | None) -> "Gallery":
    """Open the gallery in a folder, or the one that is named after the folder in a database."""
    return sparseface.Gallery.open(folder(place), **settings(database).gallery_options)


def create_unless_there(place: str, database: str | None, **choices: Any) -> None:
    """Make an empty gallery with these choices, if there is none. Another process may come first."""
    try:
        sparseface.Gallery.create(
            folder(place), **choices, **settings(database).gallery_options
        ).close()
    except ConflictError as error:
        if error.code != "gallery_exists":
            raise


def folder(place: str) -> Path:
    """Require that GALLERY is a folder, for a command that cannot work through a server."""
    if _URL.match(place):
        shown = _internal.urls.without_secrets(place)
        raise InvalidArgumentError(f"this command needs the gallery's folder, not a URL: {shown}")
    if _internal.SCHEME.match(place):  # It is not repeated, since it may hold a password.
        raise InvalidArgumentError(
            "GALLERY is a folder, and a database's URL goes after --database"
        )
    return Path(place)


def require_extra(package: str, extra: str, purpose: str) -> Path:
    """Return the folder of a package that an option needs, or say which extra installs it."""
    return _internal.extras.require(package, extra, purpose)


def cores() -> int:
    """Count the cores that a command may use when no option says."""
    return _internal.cores()


def is_camera(video: str) -> bool:
    """Whether a VIDEO argument is a camera's URL."""
    return _internal.urls.is_url(video)


def given(context: typer.Context, **options: Any) -> dict[str, Any]:
    """Keep the options that were typed. The rest may be an export's, or a gallery's own."""
    return {
        name: value
        for name, value in options.items()
        if (origin := context.get_parameter_source(name)) and origin.name != "DEFAULT"
    }
