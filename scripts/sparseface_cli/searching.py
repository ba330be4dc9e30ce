"""The commands that look at images: `identify`, `verify`, `compare`, `detect` and `embed`."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import astuple
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar

import typer

import sparseface
from sparseface import (
    Batch,
    Box,
    Detection,
    Embedding,
    Identification,
    InvalidArgumentError,
    Verification,
    VerifiedFace,
)
from sparseface_cli import arguments, cluster, images, terminal

Result: TypeAlias = Identification | Verification | Detection | Embedding
Item = TypeVar("Item")

_BATCH, _DRAWN_AT_ONCE = 2048, 16
_TERMS_SHOWN = 5


def identify(
    gallery: arguments.Place,
    paths: arguments.Paths,
    threshold: arguments.Threshold = 0.5,
    top: Annotated[int, typer.Option(min=1, help="Candidates to list in JSON.")] = 3,
    explain: Annotated[
        bool, typer.Option("--explain", help="Show the enrolled faces behind each answer.")
    ] = False,
    json: arguments.Json = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, one row to a face.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a new Parquet file instead, one row to a face."),
    ] = None,
    ray: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="Spread the work over Ray: HOST:PORT, auto, or local to start one.",
        ),
    ] = None,
    draw: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Also write each picture there, with its boxes and names."
        ),
    ] = None,
    database: arguments.Database = None,
    false_accept: arguments.FalseAcceptOnce = None,
    remember: Annotated[
        bool, typer.Option("--remember", help="Keep each face as a sighting, to review and search.")
    ] = False,
    source: Annotated[
        str | None, typer.Option(metavar="NAME", help="With --remember: where they were seen.")
    ] = None,
) -> None:
    """Say who each image shows."""
    if (remember or source) and ray is not None:
        raise InvalidArgumentError("--remember does not go with --ray; `scan` takes whole folders")
    if as_csv and (json or explain):
        raise InvalidArgumentError("--csv goes with neither --json nor --explain")
    if out and (json or as_csv):
        raise InvalidArgumentError("--out writes Parquet, and goes with neither --json nor --csv")
    if draw and ray is not None:
        raise InvalidArgumentError("--draw reads the pictures here, so it does not go with --ray")
    show: Callable[[Identification], None]
    show, failed = terminal.say_json if json else _show_csv if as_csv else _Table().show, False
    with ExitStack() as stack:
        if out:
            show = stack.enter_context(_to_parquet(out))
        options = threshold, top, explain, false_accept
        if ray is None:
            search = _here(
                gallery, database, paths, options, draw, remember=remember, source=source
            )
        else:
            cluster.check(ray)
            from sparseface_cli import bulk

            search = bulk.identify(ray, bulk.plan(gallery, database, options), paths)
        results = stack.enter_context(search)
        if as_csv:
            terminal.prepare_for_csv()
            terminal.say_csv("name", "subject", "confidence", "x", "y", "width", "height", "error")
        for result in results:
            show(result)
            failed |= result.error is not None
    raise typer.Exit(int(failed))


def verify(
    gallery: arguments.Place,
    subject: arguments.SubjectName,
    paths: arguments.Paths,
    threshold: arguments.Threshold = 0.5,
    json: arguments.Json = False,
    database: arguments.Database = None,
    false_accept: arguments.FalseAcceptOnce = None,
) -> None:
    """Say whether each image shows this subject. With --false-accept the decision is one to one."""
    with arguments.connect(gallery, database) as opened:
        search = partial(opened.verify, subject, threshold=threshold, false_accept=false_accept)
        _show_all(search, paths, json, _verdict)


def compare(
    gallery: arguments.Place,
    reference: Annotated[str, typer.Argument(help="An image of the person to look for.")],
    paths: arguments.Paths,
    threshold: arguments.Threshold = 0.5,
    json: arguments.Json = False,
    database: arguments.Database = None,
    false_accept: arguments.FalseAcceptOnce = None,
) -> None:
    """Say whether each image shows the person in the reference. Nothing is enrolled."""
    known = images.loaded(sparseface.NamedImage(reference, reference))
    with arguments.connect(gallery, database) as opened:
        search = partial(opened.compare, known, threshold=threshold, false_accept=false_accept)
        _show_all(search, paths, json, _verdict)


def detect(
    gallery: arguments.Place,
    paths: arguments.Paths,
    json: arguments.Json = False,
    database: arguments.Database = None,
) -> None:
    """Find the faces in each photo: the detector's score and the box. JSON has landmarks and quality."""
    with arguments.connect(gallery, database) as opened:
        _show_all(opened.detect, paths, json, lambda face: [f"{face.score:.2f}", *_place(face.box)])


def embed(
    gallery: arguments.Place,
    paths: arguments.Paths,
    json: arguments.Json = False,
    database: arguments.Database = None,
) -> None:
    """Print the unit vector of each face: its features, or the network's own embedding."""
    with arguments.connect(gallery, database) as opened:
        _show_all(
            opened.embed,
            paths,
            json,
            lambda face: [*_place(face.box), " ".join(map(str, face.vector))],
        )


def _show_all(
    search: "Callable[[list[sparseface.NamedImage]], Batch[Any]]",
    paths: list[str],
    json: bool,
    columns: Callable[[Any], list[str]],
) -> None:
    """Print a line for each face, or JSON for each image. Exit with 1 if any image failed."""
    failed = False
    for result in _joined(map(search, images.batches(paths, _BATCH))):
        failed |= result.error is not None
        if json:
            terminal.say_json(result)
        elif _has_faces(result):
            for face in result.faces:
                terminal.say(result.name, *columns(face))
    raise typer.Exit(int(failed))


def _joined(batches: Iterable[Batch[Item]]) -> Iterator[Item]:
    """Yield the results of all the batches, and print their warning once."""
    said = None
    for batch in batches:
        if batch.warning and batch.warning != said:
            terminal.warn(f"warning: {(said := batch.warning)}")
        yield from batch


def _has_faces(result: Result) -> bool:
    """Whether a result has faces to show. If it has none, print why."""
    if result.error:
        terminal.warn(f"error: {result.error.message}")
    elif not result.faces:
        terminal.say(result.name, "(no face)")
    return bool(result.faces)


def _verdict(face: VerifiedFace) -> list[str]:
    return ["match" if face.match else "no match", f"{face.confidence:.2f}", *_place(face.box)]


@contextmanager
def _here(
    place: str,
    database: str | None,
    paths: list[str],
    options: tuple[float, int, bool, float | None],
    draw: Path | None,
    **keeping: Any,
) -> Iterator[Iterator[Identification]]:
    def drawn(folder: Path) -> Iterator[Batch[Identification]]:
        from sparseface_cli.drawing import Drawings

        drawings = Drawings(folder, arguments.settings(database).max_pixels)
        for batch in images.batches(paths, _DRAWN_AT_ONCE):
            loaded = list(map(images.loaded, batch))
            results = opened.identify(loaded, *options, **keeping)
            for image, result in zip(loaded, results, strict=False):  # Vectors give more.
                if not result.error:
                    drawings.add(image, result)
            yield results

    with arguments.connect(place, database) as opened:
        batches = images.batches(paths, _BATCH)
        plain = (opened.identify(batch, *options, **keeping) for batch in batches)
        yield _joined(drawn(draw) if draw else plain)


def _place(box: Box | None) -> list[str]:
    return [terminal.box(box)] if box else []


@contextmanager
def _to_parquet(path: Path) -> Iterator[Callable[[Identification], None]]:
    arguments.require_extra("pyarrow", "ray", "--out")
    from sparseface_cli import parquet

    def show(result: Identification) -> None:
        if result.error:
            terminal.warn(f"error: {result.error.message}")
        add(result)

    with parquet.writing(path) as add:
        yield show


class _Table:
    """Prints a line for each face, under a header."""

    _has_header = False

    def show(self, result: Identification) -> None:
        if not (result.error or self._has_header):
            has_boxes = not result.faces or result.faces[0].box is not None
            terminal.say_header("file", "subject", "confidence", *["box"] * has_boxes)
            self._has_header = True
        for face in result.faces if _has_faces(result) else []:
            subject = "(unknown)" if face.subject is None else face.subject
            terminal.say(result.name, subject, f"{face.confidence:.2f}", *_place(face.box))
            for term in (face.code or [])[:_TERMS_SHOWN]:
                terminal.say(f"  {term.weight:+.3f}", term.subject, term.name or term.face)


def _show_csv(result: Identification) -> None:
    if not result.faces:
        terminal.say_csv(result.name, *[None] * 6, result.error and result.error.message)
    for face in result.faces:
        box = astuple(face.box) if face.box else [None] * 4
        terminal.say_csv(result.name, face.subject, face.confidence, *box, None)
