"""The `evaluate` command, which measures how well recognition will work on some faces."""

from pathlib import Path
from typing import Annotated, Any

import typer

import sparseface
from sparseface import Evaluation
from sparseface_cli import arguments, terminal
from sparseface_cli.terminal import counted, percent, say

_MOST_LISTED = 10


def evaluate(
    context: typer.Context,
    source: Annotated[
        str, typer.Argument(help="Labelled faces, as `build` reads them, or a gallery's folder.")
    ],
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Also write a page with plots and faces."),
    ] = None,
    json: arguments.Json = False,
    splits: Annotated[int, typer.Option(min=1, help="How many seeded splits to try.")] = 5,
    features: arguments.Features = "auto",
    size: arguments.Size = None,
    false_accept: arguments.FalseAccept = 0.01,
    network: arguments.Network = None,
    database: arguments.Database = None,
) -> None:
    """Find out how well it will work on your faces. Nothing is stored or changed."""
    options = arguments.settings(database).gallery_options
    options |= arguments.given(context, features=features, false_accept=false_accept)
    options |= {"splits": splits, "size": size, "network": network, "report": report}
    with terminal.progress_bars() as progress:
        evaluation = sparseface.evaluate(arguments.folder(source), progress=progress, **options)
    terminal.list_skipped(evaluation.skipped)
    (terminal.say_json if json else _show)(evaluation)
    if report is not None:
        shown = "names" if evaluation.features == "vectors" else "faces"
        terminal.warn(f"Wrote {report}. It shows {shown}, so share it with care.")


def _show(found: Evaluation) -> None:
    say(
        f"{counted(found.faces, 'face')} of {counted(found.subjects, 'subject')}, "
        f"{counted(found.splits, 'split')}; features: {found.features}"
    )
    say(
        f"Accuracy: {percent(found.accuracy)} when a name must be given "
        f"({percent(min(found.accuracies))} to {percent(max(found.accuracies))})"
    )
    say(f"Speed: {found.faces_per_second:,} faces a second, once read")
    say()
    say("With half of the subjects enrolled:")
    say("  threshold    found   strangers accepted")
    for row in found.thresholds:
        default = "   (default)" if row["threshold"] == 0.5 else ""
        say(
            f"  {row['threshold']:<9} {percent(row['found']):>8} "
            f"{percent(row['false_accept']):>20}{default}"
        )
    say()
    confused = (each | {"times": counted(each["times"], "time")} for each in found.confused)
    _list("Most confused", "{subject} taken for {taken_for}, {times}", list(confused))
    _list("Look mislabelled", "{name} looks like {looks_like}", found.mislabelled)
    _list("Duplicates", "{name} is the same as {same_as}", found.duplicates)


def _list(title: str, line: str, rows: list[dict[str, Any]]) -> None:
    say(f"{title}:" if rows else f"{title}: none")
    for row in rows[:_MOST_LISTED]:
        say(f"  {line.format_map(row)}")
    if len(rows) > _MOST_LISTED:
        say(f"  and {len(rows) - _MOST_LISTED:,} more, which --json lists")
