"""`identify` and `verify`."""

import csv
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Annotated

import typer

from sparseface import Box, Identification, InvalidArgumentError, extras
from sparseface_cli import arguments, cluster, terminal

_BATCH = 2048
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
    database: arguments.Database = None,
) -> None:
    """Say who each image shows."""
    if as_csv and (json or explain):
        raise InvalidArgumentError("--csv goes with neither --json nor --explain")
    if out and (json or as_csv):
        raise InvalidArgumentError("--out writes Parquet, and goes with neither --json nor --csv")
    show: Callable[[Identification], None]
    show, failed = _show_json if json else _show_csv if as_csv else _show_text, False
    with ExitStack() as stack:
        if out:
            show = stack.enter_context(_to_parquet(out))
        if ray is None:
            search = _here(gallery, database, paths, threshold, top, explain)
        else:
            cluster.check(ray)
            from sparseface_cli import bulk

            search = bulk.identify(
                ray, bulk.plan(gallery, database, threshold, top, explain), paths
            )
        results = stack.enter_context(search)
        if as_csv:
            csv.writer(sys.stdout).writerow(
                ["name", "subject", "confidence", "x", "y", "width", "height", "error"]
            )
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
) -> None:
    """Say whether each image shows this subject."""
    failed = False
    with arguments.connect(gallery, database) as opened:
        for batch in arguments.batches(paths, _BATCH):
            for result in opened.verify(subject, batch, threshold):
                failed |= result.error is not None
                if json:
                    terminal.say_json(asdict(result))
                    continue
                if result.error:
                    terminal.warn(f"error: {result.error.message}")
                elif not result.faces:
                    terminal.say(result.name, "(no face)")
                for face in result.faces:
                    verdict = "match" if face.match else "no match"
                    terminal.say(result.name, verdict, f"{face.confidence:.2f}", *_place(face.box))
    raise typer.Exit(int(failed))


@contextmanager
def _here(
    place: str, database: str | None, paths: list[str], threshold: float, top: int, explain: bool
) -> Iterator[Iterator[Identification]]:
    with arguments.connect(place, database) as opened:
        yield (
            result
            for batch in arguments.batches(paths, _BATCH)
            for result in opened.identify(batch, threshold, top, explain)
        )


def _place(box: Box | None) -> list[str]:
    return [f"{box.width}x{box.height}+{box.x}+{box.y}"] if box else []


@contextmanager
def _to_parquet(path: Path) -> Iterator[Callable[[Identification], None]]:
    extras.require("pyarrow", "ray", "--out")
    from sparseface_cli import parquet

    def show(result: Identification) -> None:
        if result.error:
            terminal.warn(f"error: {result.error.message}")
        add(result)

    with parquet.writing(path) as add:
        yield show


def _show_text(result: Identification) -> None:
    if result.error:
        terminal.warn(f"error: {result.error.message}")
    elif not result.faces:
        terminal.say(result.name, "(no face)")
    for face in result.faces:
        terminal.say(
            result.name,
            "(unknown)" if face.subject is None else face.subject,
            f"{face.confidence:.2f}",
            *_place(face.box),
        )
        for term in (face.code or [])[:_TERMS_SHOWN]:
            terminal.say(f"  {term.weight:+.3f}", term.subject, term.face)


def _show_json(result: Identification) -> None:
    fields = asdict(result)
    for face in fields["faces"]:
        if face["code"] is None:
            del face["code"]
    terminal.say_json(fields)


def _show_csv(result: Identification) -> None:
    name, rows = terminal.cell(result.name), csv.writer(sys.stdout)
    if result.error:
        rows.writerow([name, *[""] * 6, terminal.cell(result.error.message)])
    elif not result.faces:
        rows.writerow([name, *[""] * 7])
    for face in result.faces:
        rows.writerow(
            [
                name,
                terminal.cell(face.subject),
                face.confidence,
                *(astuple(face.box) if face.box else [""] * 4),
                "",
            ]
        )
