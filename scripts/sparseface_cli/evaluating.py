"""`evaluate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sparseface import InvalidArgumentError, StorageError, extras
from sparseface_cli import arguments, terminal
from sparseface_cli.terminal import counted, percent, say

_MOST_LISTED = 10


def evaluate(
    source: arguments.Source,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Also write a page with plots and faces."),
    ] = None,
    json: arguments.Json = False,
    splits: Annotated[int, typer.Option(min=1, help="How many seeded splits to try.")] = 5,
    features: arguments.Features = "auto",
    size: arguments.Size = None,
    false_accept: arguments.FalseAccept = 0.01,
) -> None:
    """Find out how well it will work on your faces. Nothing is stored."""
    from sparseface.evaluation import trials
    from sparseface.evaluation.faces import FaceSet
    from sparseface.resources import Resources
    from sparseface.tuning import Settings

    settings = Settings.checked(features, size, false_accept)
    machine = arguments.settings()
    if report is not None:
        extras.require("matplotlib", "plots", "--report")
        if report.is_dir() or not report.parent.is_dir():
            raise InvalidArgumentError(
                f"--report must name a file in a folder that exists, not {report}"
            )
    with terminal.progress_bars() as progress:
        faces = FaceSet.read(
            source, features, Resources(machine.threads, machine.max_pixels), progress
        )
        evaluation = trials.evaluate(faces, settings, splits, machine.threads, progress)
    terminal.list_skipped(evaluation.faces.skipped)
    (terminal.say_json if json else _show)(evaluation.summary())
    if report is not None:
        from sparseface.evaluation.report import render

        try:
            report.write_text(
                render(evaluation, source.resolve().name), "utf-8", "backslashreplace"
            )
        except OSError as error:
            raise StorageError(f"{report} could not be written: {error.strerror}") from None
        shown = "faces" if faces.crops else "names"
        terminal.warn(f"Wrote {report}. It shows {shown}, so share it with care.")


def _show(summary: dict[str, Any]) -> None:
    accuracies = summary["accuracies"]
    say(
        f"{counted(summary['faces'], 'face')} of {counted(summary['subjects'], 'subject')}, "
        f"{counted(len(accuracies), 'split')}; features: {summary['features']}"
    )
    say(
        f"Accuracy: {percent(summary['accuracy'])} when a name must be given "
        f"({percent(min(accuracies))} to {percent(max(accuracies))})"
    )
    say(f"Speed: {summary['faces_per_second']:,} faces a second, once read")
    say()
    say("With half of the subjects enrolled:")
    say("  threshold    found   strangers accepted")
    for row in summary["thresholds"]:
        default = "   (default)" if row["threshold"] == 0.5 else ""
        say(
            f"  {row['threshold']:<9} {percent(row['found']):>8} "
            f"{percent(row['false_accept']):>20}{default}"
        )
    say()
    _list(
        "Most confused",
        [
            f"{each['subject']} taken for {each['taken_for']}, {counted(each['times'], 'time')}"
            for each in summary["confused"]
        ],
    )
    _list(
        "Look mislabelled",
        [f"{each['name']} looks like {each['looks_like']}" for each in summary["mislabelled"]],
    )
    _list(
        "Duplicates",
        [f"{each['name']} is the same as {each['same_as']}" for each in summary["duplicates"]],
    )


def _list(title: str, lines: list[str]) -> None:
    say(f"{title}:" if lines else f"{title}: none")
    for line in lines[:_MOST_LISTED]:
        say(f"  {line}")
    if len(lines) > _MOST_LISTED:
        say(f"  and {len(lines) - _MOST_LISTED:,} more, which --json lists")
