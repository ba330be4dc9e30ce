"""Print results to standard output and all else to standard error, escaping control characters."""

import csv
import io
import json
import re
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple, fields
from datetime import timedelta
from itertools import chain
from typing import Any

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TaskID,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

from sparseface import Box, Enrolment, Failure
from sparseface._internal import checks, is_poor

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_EXAMPLES, _POOR_LISTED = 3, 20
_LOGGED_EVERY, _SPEED_OVER = 30, 600  # seconds


def plain(text: object) -> str:
    """Escape the characters that a terminal would obey."""
    return _CONTROLS.sub(lambda control: control[0].encode("unicode_escape").decode(), str(text))


def say(*columns: object) -> None:
    """Print one line of results."""
    print(*map(plain, columns), sep="\t", flush=True)


def say_header(*columns: str) -> None:
    """Print the header of a table. In a pipe it goes to standard error, since it is no result."""
    print(*columns, sep="\t", file=sys.stdout if sys.stdout.isatty() else sys.stderr, flush=True)


def say_json(value: object) -> None:
    """Print one line of JSON. Results are written as the routes write them."""
    print(json.dumps(value, default=_fields), flush=True)


def _fields(result: Any) -> dict[str, Any]:
    values = ((field, getattr(result, field.name)) for field in fields(result))
    return {
        field.name: value
        for field, value in values
        if not field.metadata.get("exclude_if", _never)(value)
    }


def _never(value: object) -> bool:
    return False


def warn(text: str, *, lines: bool = False) -> None:
    """Print to standard error."""
    print(*map(plain, text.split("\n") if lines else [text]), sep="\n", file=sys.stderr)


def prepare_for_csv() -> None:
    """Stop Windows from doubling the CR that ends each row, and from using its legacy code page."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(newline="", encoding=encoding, errors=sys.stdout.errors)


def say_csv(*cells: object) -> None:
    """Print one row of CSV. Text that a spreadsheet would run as a formula is guarded."""
    csv.writer(sys.stdout).writerow(
        checks.cell(each) if isinstance(each, str) else each for each in cells
    )


def say_records(kind: Any, records: Iterable[Any], json: bool) -> None:
    """Print dataclasses of one kind as JSON, or else as CSV, where a box takes four columns."""
    if json:
        for record in records:
            say_json(record)
        return
    prepare_for_csv()
    columns = (
        [side.name for side in fields(Box)] if f.type is Box else [f.name] for f in fields(kind)
    )
    say_csv(*chain.from_iterable(columns))
    for record in records:
        say_csv(*chain.from_iterable(c if isinstance(c, tuple) else [c] for c in astuple(record)))


def counted(count: int, noun: str) -> str:
    """Format a count with its noun, as in "2,414 faces"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_of(names: Sequence[str], most: int) -> str:
    """List the first few names, and count the rest, as in "a, b and 7 more"."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return f"{', '.join(names[:most])}{more}"


def box(place: Box) -> str:
    """Format a box as ImageMagick does: WxH+X+Y."""
    return f"{place.width}x{place.height}+{place.x}+{place.y}"


def percent(share: float | None) -> str:
    """Format a share as a percentage, as in "99.8%"."""
    return "unknown" if share is None else f"{share:.1%}"


def list_skipped(skipped: Sequence[Failure]) -> None:
    """Name every picture that was left out, and a few of the files that are no pictures."""
    strays = defaultdict(list)
    for each in skipped:
        name, _, reason = each.message.rpartition(": ")
        if each.code == "stray":
            strays[reason].append(name)
        else:
            warn(f"skipped {each.message}")
    for reason, names in strays.items():
        warn(f"skipped {some_of(names, _EXAMPLES)}: {reason}")


def poor_among(results: Sequence[Enrolment]) -> list[str]:
    """Pick the names of the photos whose faces are of poor quality."""
    return [each.name for each in results if is_poor(each.quality)]


def list_poor(names: Sequence[str]) -> None:
    """Name the photos whose faces were enrolled although they are poor."""
    for name in names[:_POOR_LISTED]:
        warn(f"{name}: enrolled, but the face is of poor quality, so it counts for less")
    if len(names) > _POOR_LISTED:
        warn(
            f"{counted(len(names), 'face')} in all are poor. Add sharp, well-lit photos if you can."
        )


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """Show a progress bar for each stage. With no terminal, a long stage prints a line now and then."""
    columns = (
        TextColumn("{task.description:<22}"),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
        TextColumn("left"),
    )
    tasks: dict[str, TaskID] = {}
    console, logged_at = Console(stderr=True), time.monotonic()
    with Progress(
        *columns,
        console=console,
        redirect_stdout=False,
        disable=not console.is_terminal,
        speed_estimate_period=_SPEED_OVER,
    ) as bars:

        def report(stage: str, done: int, total: int) -> None:
            nonlocal logged_at
            if stage not in tasks:
                tasks[stage], logged_at = bars.add_task(stage), time.monotonic()
                if bars.disable:
                    warn(f"{stage}...")
            bars.update(tasks[stage], completed=done, total=total)
            if bars.disable and time.monotonic() - logged_at > _LOGGED_EVERY:
                seconds, logged_at = bars.tasks[tasks[stage]].time_remaining, time.monotonic()
                left = "" if seconds is None else f", {timedelta(seconds=seconds)} left"
                warn(f"{stage}: {done:,} of {total:,}{left}")

        yield report
