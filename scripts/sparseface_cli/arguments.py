"""Declare the arguments that several commands share, and open the galleries and images they name."""

import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, cast

import typer
from typer.core import TyperCommand

import sparseface
import sparseface_service
from sparseface import ImageError, InvalidArgumentError, SourceError, _internal
from sparseface._internal import SCHEME, Contents, contents_of, files, inputs, name_within, urls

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


def pinned(opened: "Gallery | Client") -> AbstractContextManager[None]:
    """Stop a command of many changes if its gallery is replaced. A server does so for each request."""
    is_client = isinstance(opened, sparseface_service.Client)
    return nullcontext() if is_client else _internal.pinned(cast("Gallery", opened))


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
    for each in pictures(given):
        yield each.file.image(each.name) if isinstance(each, Found) else each


class Found(NamedTuple):
    """A picture in a folder or an archive. `place` is its index in an archive, and else None."""

    name: str
    file: files.File
    place: int | None


def pictures(given: str) -> "Iterator[Found | NamedImage]":
    """Yield the pictures in a folder or an archive, or else the path itself as an image.

    Whatever cannot be listed is yielded as an image that carries the error.
    """
    try:
        with contents_of(Path(given).absolute(), name="it") as contents:
            if contents is None:
                yield sparseface.NamedImage(given, given)
                return
            found = _sifted(given, contents)
            # All are chosen before any is read, since going back in a compressed tar is slow.
            yield from list(found) if contents.is_archive else found
    except SourceError as error:
        yield sparseface.NamedImage(given, ImageError(str(error), error.code))


def _sifted(given: str, contents: Contents) -> "Iterator[Found | NamedImage]":
    is_empty = True
    for place, file in enumerate(contents.files):
        name, objection = name_within(given, file), file.objection()
        if objection is None:
            yield Found(name, file, place if contents.is_archive else None)
        elif objection.code == files.STRAY:
            continue
        else:
            yield sparseface.NamedImage(name, ImageError(objection.message, objection.code))
        is_empty = False
    if is_empty:
        raise SourceError("it holds no picture", "no_faces")
