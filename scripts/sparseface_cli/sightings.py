"""The commands that list, review and forget the faces that a gallery remembers."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from sparseface import InvalidArgumentError, Page, Sighting, Stranger
from sparseface_cli import arguments, terminal
from sparseface_cli.terminal import counted

Item = TypeVar("Item")

_PAGE = 5000
_TIME = "such as 2019, 2019-07-04 or 2019-07-04T12:30"

Since = Annotated[str | None, typer.Option(metavar="TIME", help=f"From this time on, {_TIME}.")]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="Up to and including this time.")]
Source = Annotated[
    str | None, typer.Option(metavar="NAME", help="A scanned folder, or another source's name.")
]
StrangerId = Annotated[str | None, typer.Option(metavar="ID", help="As `strangers` shows it.")]


def sightings(
    gallery: arguments.Place,
    subject: Annotated[str | None, typer.Option(metavar="NAME", help="Only theirs.")] = None,
    state: Annotated[
        str | None, typer.Option(help="confirmed, suggested, unknown or ignored.")
    ] = None,
    stranger: StrangerId = None,
    source: Source = None,
    since: Since = None,
    until: Until = None,
    least_sure_first: Annotated[
        bool, typer.Option("--least-sure-first", help="Only suggestions, in that order.")
    ] = False,
    json: arguments.Json = False,
    as_csv: arguments.Csv = False,
    database: arguments.Database = None,
) -> None:
    """List the faces that the gallery remembers, newest first."""
    arguments.require_one_format(json, as_csv)
    with arguments.connect(gallery, database) as opened:
        found = _all(
            partial(
                opened.sightings,
                subject,
                state=state,  # type: ignore[arg-type]
                stranger=stranger,
                source=source,
                since=since,
                until=until,
                least_sure_first=least_sure_first,
            )
        )
        _say_sightings(found, json, as_csv)


def strangers(
    gallery: arguments.Place,
    json: arguments.Json = False,
    as_csv: arguments.Csv = False,
    database: arguments.Database = None,
) -> None:
    """List the people with no name who recur, the largest group first."""
    arguments.require_one_format(json, as_csv)
    with arguments.connect(gallery, database) as opened:
        found = _all(opened.strangers)
        if json or as_csv:
            terminal.say_records(Stranger, found, json)
            return
        terminal.say_header("id", "sightings", "first", "last")
        for each in found:
            terminal.say(each.id, each.sightings, each.first or "", each.last or "")


def review(
    gallery: arguments.Place,
    ids: Annotated[
        list[str], typer.Argument(metavar="ID...", help="Of sightings, or of whole strangers.")
    ],
    subject: Annotated[
        str | None, typer.Option(metavar="NAME", help="They are this subject, new or not.")
    ] = None,
    is_not: Annotated[
        str | None, typer.Option(metavar="NAME", help="They are not this one.")
    ] = None,
    ignore: Annotated[bool, typer.Option("--ignore", help="They are of no interest.")] = False,
    leave_out: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="A sighting that is not meant. Repeat it."),
    ] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take that answer back.")] = False,
    database: arguments.Database = None,
) -> None:
    """Say who some sightings or strangers are, or are not, or ignore them."""
    if (subject is not None) + (is_not is not None) + ignore != 1:
        raise InvalidArgumentError("give exactly one of --subject, --is-not and --ignore")
    if undo and is_not is None and any(id.lower().startswith("stranger-") for id in ids):
        raise InvalidArgumentError(
            "a stranger ends when it is named or ignored, so --undo takes the ids of its sightings; "
            "`sightings --subject NAME` or `sightings --state ignored` lists them"
        )
    with arguments.connect(gallery, database) as opened:
        done = opened.review(
            ids, subject=subject, is_not=is_not, ignore=ignore, leave_out=leave_out, undo=undo
        )
    count = counted(len(done.sightings), "sighting")
    if undo:
        terminal.say(f"Took that back for {count}.")
    elif subject:
        terminal.say(f"Named {count} {subject}, and enrolled {len(done.enrolled)} of them.")
    else:
        terminal.say(f"Ignored {count}." if ignore else f"Marked {count} as not {is_not}.")


def look_up(
    gallery: arguments.Place,
    path: Annotated[Path, typer.Argument(help="A photo of the person to look for.")],
    json: arguments.Json = False,
    as_csv: arguments.Csv = False,
    database: arguments.Database = None,
) -> None:
    """List where the face in a photo has been seen, named or not, the most alike first."""
    arguments.require_one_format(json, as_csv)
    with arguments.connect(gallery, database) as opened:
        _say_sightings(opened.look_up(path), json, as_csv)


def photos(
    gallery: arguments.Place,
    subjects: Annotated[list[str] | None, typer.Argument(metavar="[SUBJECT]...")] = None,
    since: Since = None,
    until: Until = None,
    json: arguments.Json = False,
    database: arguments.Database = None,
) -> None:
    """Print the paths of the photos that show all these subjects, newest first."""
    with arguments.connect(gallery, database) as opened:
        for photo in _all(partial(opened.photos, subjects or (), since=since, until=until)):
            if json:
                terminal.say_json(photo)
            else:
                terminal.say(photo.name)


def forget(
    gallery: arguments.Place,
    ids: Annotated[
        list[str] | None, typer.Argument(metavar="[ID]...", help="Of sightings, or of strangers.")
    ] = None,
    stranger: StrangerId = None,
    source: Source = None,
    before: Annotated[
        str | None, typer.Option(metavar="TIME", help=f"Seen before this time, {_TIME}.")
    ] = None,
    database: arguments.Database = None,
) -> None:
    """Erase the sightings that fit all that is given, leaving no trace in the gallery's files."""
    if not (ids or stranger or source or before):
        raise InvalidArgumentError("say what to forget: give ids, --stranger, --source or --before")
    with arguments.connect(gallery, database) as opened:
        count = opened.forget(ids or None, stranger=stranger, source=source, before=before)
    terminal.say(f"Forgot {counted(count, 'sighting')}.")


def _all(fetch: Callable[..., Page[Item]]) -> Iterator[Item]:
    """Go through a list by pages. The first is fetched now, so that an error precedes any header."""

    def after(page: Page[Item]) -> Iterator[Item]:
        while page.next:
            yield from (page := fetch(after=page.next, limit=_PAGE))

    return chain(first := fetch(limit=_PAGE), after(first))


def _say_sightings(found: Iterable[Sighting], json: bool, as_csv: bool) -> None:
    if json or as_csv:
        terminal.say_records(Sighting, found, json)
        return
    terminal.say_header("id", "time", "state", "who", "confidence", "file", "box")
    for each in found:
        sure = "" if each.confidence is None else f"{each.confidence:.2f}"
        name = each.name if each.start is None else f"{each.name} at {each.start:.1f} s"
        who = each.subject or each.stranger or ""
        terminal.say(each.id, each.time or "", each.state, who, sure, name, terminal.box(each.box))
