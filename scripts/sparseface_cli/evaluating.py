"""The `evaluate` command, which measures how well recognition will work on a source."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sparseface import InvalidArgumentError, StorageError, _internal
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
    network: arguments.Network = None,
) -> None:
    """Find out how well it will work on your faces. Nothing is stored."""
    machine = arguments.settings()
    if report is not None:
        _internal.extras.require("matplotlib", "plots", "--report")
        if report.is_dir() or not report.parent.is_dir():
            raise InvalidArgumentError(
                f"--report must name a file in a folder that exists, not {report}"
            )
    with terminal.progress_bars() as progress:
        resources = _internal.Resources.checked(machine.threads, machine.max_pixels, machine.models)
        choices = features, size, false_accept, network
        evaluation = _internal.evaluate(source, choices, splits, resources, progress)
    terminal.list_skipped(evaluation.faces.skipped)
    (terminal.say_json if json else _show)(evaluation.summary())
    if report is not None:
        try:
            report.write_text(
                _internal.report(evaluation, source.resolve().name), "utf-8", "backslashreplace"
            )
        except OSError as error:
            raise StorageError(f"{report} could not be written: {error.strerror}") from None
        shown = "faces" if evaluation.faces.crops else "names"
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
