"""The commands that show and change who is in a gallery."""

import json as jsonlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sparseface import Enrolment, Info, InvalidArgumentError, NotFoundError
from sparseface_cli import arguments, images, terminal

if TYPE_CHECKING:
    from sparseface import Gallery
    from sparseface_service import Client

_ENROLLED_AT_ONCE = 256


def info(
    gallery: arguments.Place, json: arguments.Json = False, database: arguments.Database = None
) -> None:
    """Show a gallery's size, its settings, and the error rates to expect."""
    with arguments.connect(gallery, database) as opened:
        found = opened.info()
    if json:
        terminal.say_json(found)
        return
    terminal.say(
        f"{terminal.counted(found.subjects, 'subject')}, "
        f"{terminal.counted(found.faces, 'face')}, revision {found.revision}."
    )
    describe(found)


def describe(found: Info) -> None:
    """Print a gallery's settings and expected rates."""
    if found.chosen is not None:
        detail = f"at {found.size}" if found.size else f"by the network {found.network}"
        terminal.say(
            f"Features: {found.features} {'of your own' if found.features == 'vectors' else detail}, "
            f"{found.max_atoms} atoms, ridge "
            f"{found.ridge} ({found.chosen})."
        )
    say_expected(found)


def say_expected(found: Info) -> None:
    """Print how well a gallery should work, and any advice on it."""
    expected, percent = found.expected, terminal.percent
    if expected.false_accept is None:
        terminal.say(f"How well it will work cannot be estimated yet ({expected.note}).")
    else:
        terminal.say(
            f"Expected: {percent(expected.found)} of enrolled people found, "
            f"{percent(expected.false_accept)} of strangers accepted ({expected.note})."
        )
    if found.advice:
        terminal.say(found.advice)


def subjects(
    gallery: arguments.Place,
    only: Annotated[str | None, typer.Argument(metavar="[SUBJECT]", help="Only this one.")] = None,
    containing: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="Only names with this in them, in any case."),
    ] = None,
    json: arguments.Json = False,
    database: arguments.Database = None,
) -> None:
    """List the subjects, and how many faces each has."""
    with arguments.connect(gallery, database) as opened:
        for subject in opened.subjects(only, containing=containing):
            if json:
                terminal.say_json(subject)
            else:
                terminal.say(subject.name, subject.faces)


def enroll(
    gallery: arguments.Place,
    subject: Annotated[str | None, typer.Argument(metavar="[SUBJECT]")] = None,
    paths: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PATH...]", help="Images, or folders or archives of them."),
    ] = None,
    source: Annotated[
        Path | None, typer.Option(help="Enrol all the subjects of a source, as `build` reads it.")
    ] = None,
    from_compreface: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="Copy the CompreFace service whose key is in COMPREFACE_API_KEY."
        ),
    ] = None,
    database: arguments.Database = None,
    check: Annotated[
        bool, typer.Option("--check", help="Refuse a poor face, or one that is someone else's.")
    ] = False,
) -> None:
    """Add faces to a subject and print their ids, or add all of a source or of CompreFace."""
    if [subject, source, from_compreface].count(None) != 2 or (subject and not paths):
        raise InvalidArgumentError(
            "give either SUBJECT and PATH..., or --source SOURCE, or --from-compreface URL"
        )
    if from_compreface is not None:
        if check:
            raise InvalidArgumentError(
                "--from-compreface copies every face; run `suspects` afterwards"
            )
        from sparseface_cli.moving import move

        raise typer.Exit(int(move(from_compreface, gallery, database) > 0))
    with arguments.connect(gallery, database) as opened, arguments.pinned(opened):
        if source is not None:
            results = _enroll_source(opened, source, check)
        else:
            batches = images.batches(paths or [], _ENROLLED_AT_ONCE)
            results = [
                _shown(result)
                for batch in batches
                for result in opened.enroll(subject or "", batch, check)
            ]
    raise typer.Exit(int(any(result.error for result in results)))


def _enroll_source(opened: "Gallery | Client", source: Path, check: bool) -> list[Enrolment]:
    with images.labelled(source, _ENROLLED_AT_ONCE) as (batches, metadata):
        results = [
            _shown(each) for name, batch in batches for each in opened.enroll(name, batch, check)
        ]
    for name, notes in metadata.items():
        try:
            opened.update(name, metadata=notes or None)
        except NotFoundError:
            terminal.warn(f"skipped the subject {name}: it has no face")
    return results


def _shown(result: Enrolment) -> Enrolment:
    if result.error:
        terminal.warn(f"error: {result.error.message}")
    else:
        terminal.say(result.name, result.id)
        terminal.list_poor(terminal.poor_among([result]))
    return result


def rename(
    gallery: arguments.Place,
    subject: arguments.SubjectName,
    name: str,
    database: arguments.Database = None,
) -> None:
    """Give a subject a name that no other has."""
    with arguments.connect(gallery, database) as opened:
        opened.update(subject, name=name)


def merge(
    gallery: arguments.Place,
    subject: arguments.SubjectName,
    into: Annotated[str, typer.Argument(help="The subject that gets the faces, and stays.")],
    database: arguments.Database = None,
) -> None:
    """Move a subject's faces to another subject, and remove the first."""
    with arguments.connect(gallery, database) as opened:
        merged = opened.merge(subject, into)
    terminal.say(f"{merged.name} now has {terminal.counted(merged.faces, 'face')}.")


def metadata(
    gallery: arguments.Place,
    subject: arguments.SubjectName,
    notes: Annotated[str, typer.Argument(metavar="JSON", help='Such as \'{"team": "blue"}\'.')],
    database: arguments.Database = None,
) -> None:
    """Replace a subject's metadata. `subjects --json` shows it."""
    try:
        parsed = jsonlib.loads(notes)
    except ValueError as error:
        raise InvalidArgumentError(f"the metadata is not JSON: {error}") from None
    if parsed is None:  # `update` would take it for no change.
        raise InvalidArgumentError("metadata must be a JSON object, not null; {} clears it")
    with arguments.connect(gallery, database) as opened:
        opened.update(subject, metadata=parsed)


def remove(
    gallery: arguments.Place,
    subject: Annotated[str | None, typer.Argument(metavar="[SUBJECT]")] = None,
    face: Annotated[str | None, typer.Option(metavar="ID", help="Remove this one face.")] = None,
    database: arguments.Database = None,
) -> None:
    """Remove a subject with their sightings, or one face, leaving no trace in the gallery's files."""
    if (subject is None) == (face is None):
        raise InvalidArgumentError("give either SUBJECT or --face ID")
    with arguments.connect(gallery, database) as opened:
        if face is not None:
            opened.remove_face(face)
        else:
            opened.remove(subject or "")
