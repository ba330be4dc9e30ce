"""The commands that find and mend a gallery's mistakes: `faces`, `suspects` and `move`."""

import shlex
from typing import Annotated

import typer

from sparseface import Face, Suspect
from sparseface_cli import arguments, terminal


def faces(
    gallery: arguments.Place,
    subject: Annotated[str | None, typer.Argument(metavar="[SUBJECT]", help="Only theirs.")] = None,
    json: arguments.Json = False,
    as_csv: arguments.Csv = False,
    database: arguments.Database = None,
) -> None:
    """List the faces, oldest first: each one's id, subject, image and time of enrolment."""
    arguments.require_one_format(json, as_csv)
    with arguments.connect(gallery, database) as opened:
        found = opened.faces(subject)
    if json or as_csv:
        terminal.say_records(Face, found, json)
        return
    terminal.say_header("id", "subject", "image", "enrolled")
    for face in found:
        terminal.say(face.id, face.subject, face.name, face.created or "")


def suspects(
    gallery: arguments.Place,
    json: arguments.Json = False,
    as_csv: arguments.Csv = False,
    database: arguments.Database = None,
) -> None:
    """List the faces that seem to be filed wrongly, and the subjects that seem to be one person."""
    arguments.require_one_format(json, as_csv)
    with arguments.connect(gallery, database) as opened:
        found = opened.suspects()
        if json or as_csv:
            terminal.say_records(Suspect, found, json)
            return
        for each in found:
            what, mend = _explained(each, opened.face(each.face).name if each.face else "")
            command, *given = mend
            place = arguments.as_typed(gallery, database)
            terminal.say(f"{each.confidence:.2f}", what)
            terminal.say("", f"sparseface {command} {place} {shlex.join(given)}")
    terminal.warn("Look at each before you run its command." if found else "Nothing is suspect.")


def _explained(suspect: Suspect, image: str) -> tuple[str, list[str]]:
    """Say what is suspected, and give the words of the command that would mend it."""
    face, subject, other = suspect.face or "", suspect.subject, suspect.other or ""
    if suspect.reason == "same_person":
        return f"{subject} and {other} seem to be one person", ["merge", "--", subject, other]
    if suspect.reason == "misfiled":
        return f"{image}, filed under {subject}, seems to be {other}", ["move", "--", face, other]
    return f"{image} is unlike the other faces of {subject}", ["remove", "--face", face]


def move(
    gallery: arguments.Place,
    id: Annotated[str, typer.Argument(metavar="ID", help="As `faces` and `suspects` show it.")],
    subject: arguments.SubjectName,
    database: arguments.Database = None,
) -> None:
    """Give a face to another subject, new or not. It keeps its id."""
    with arguments.connect(gallery, database) as opened:
        before, face = opened.face(id), opened.move_face(id, subject)
    terminal.say(f"Moved {face.name} from {before.subject} to {face.subject}.")
