"""Declare the arguments that several commands share, and open the galleries and images they name."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

import sparseface
import sparseface_service
from sparseface import ImageError, InvalidArgumentError, SourceError
from sparseface._internal import SCHEME, archives, files, inputs, urls

if TYPE_CHECKING:
    from sparseface import Gallery, NamedImage
    from sparseface_service import Client, Settings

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


def settings(database: str | None = None) -> "Settings":
    """Read the settings from the environment, with the database that a command was given."""
    found = sparseface_service.Settings.from_environment()
    return found if database is None else found.model_validate(dict(found) | {"database": database})


def connect(place: str, database: str | None) -> "Gallery | Client":
    """Open the gallery in a folder, or connect to a server's."""
    if is_server(place, database):
        return sparseface_service.Client(place, server_key())
    return open_folder(place, database)


def is_server(place: str, database: str | None) -> bool:
    """Whether a place is a server's URL. One that lacks only its scheme is refused."""
    if re.fullmatch(r"[\w.]+:\d+/?", place) and not Path(place).exists():
        raise InvalidArgumentError(f"{place} is not a folder; for a server, write http://{place}")
    return bool(_URL.match(place)) and database is None


def server_key() -> str | None:
    """Return the key that the environment has for a server."""
    key = settings().api_key or settings().read_key
    return key.get_secret_value() if key else None


def open_folder(place: str, database: str | None) -> "Gallery":
    """Open the gallery in a folder, or the one that is named after the folder in a database."""
    return sparseface.Gallery.open(folder(place), **settings(database).gallery_options)


def folder(place: str) -> Path:
    """Require that GALLERY is a folder, for a command that cannot work through a server."""
    if _URL.match(place):
        shown = urls.without_secrets(place)
        raise InvalidArgumentError(f"this command needs the gallery's folder, not a URL: {shown}")
    if SCHEME.match(place):  # It is not repeated, since it may hold a password.
        raise InvalidArgumentError(
            "GALLERY is a folder, and a database's URL goes after --database"
        )
    return Path(place)


def batches(paths: Sequence[str], count: int) -> "Iterator[list[NamedImage]]":
    """Yield, in batches, each file and each picture in a folder or an archive, named by its path."""
    return inputs.batches((image for path in paths for image in _images(path)), count)


def _images(given: str) -> "Iterator[NamedImage]":
    try:
        if Path(given).is_dir():
            yield from _read(given, list(files.walk(Path(given))))
        elif is_archive(given):
            with Path(given).open("rb") as file, archives.open_archive(file, "it") as members:
                yield from _read(given, members)
        else:
            yield sparseface.NamedImage(given, given)
    except SourceError as error:
        yield sparseface.NamedImage(given, ImageError(str(error), error.code))
    except OSError:  # Reading it as an image will say why.
        yield sparseface.NamedImage(given, given)


def _read(given: str, members: "Sequence[files.File]") -> "Iterator[NamedImage]":
    # All are chosen before any is read, since going back in a compressed tar is slow.
    return (file.image(name) for name, _, file in list(pictures(given, members)))


def is_archive(given: str) -> bool:
    """Whether a path's name is that of an archive."""
    return given.lower().endswith((".zip", ".tar", ".tgz", ".gz", ".bz2", ".xz"))


def pictures(
    given: str, members: "Iterable[files.File]"
) -> "Iterator[tuple[str, int, files.File]]":
    """Yield the pictures in a folder or an archive, each with its name and its index in `members`."""
    found = False
    for place, file in enumerate(members):
        if not file.objection():
            found = True
            yield f"{given.rstrip('/')}/{file.name}", place, file
    if not found:
        raise SourceError("it holds no picture", "no_faces")
