"""Validate and normalise the arguments that callers pass in."""

import json
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple, get_args

from sparseface.errors import InvalidArgumentError
from sparseface.results import Box, SightingState

MAX_NAME = 500
MAX_METADATA = 65_536
_MAX_LABEL = 100
GALLERY_NAME = re.compile(r"[a-z0-9_-]{1,63}")
_DEPTH = 32  # the most levels that metadata may have
PLAIN_LETTERS = dict(zip("øłđðħı_-", "olddhi  ", strict=True)) | {"æ": "ae", "œ": "oe", "þ": "th"}
"""What `folded` leaves that people type otherwise: some letters, and the marks that stand for a space."""


def subject_name(name: object) -> str:
    """Validate a subject's name, and put it in NFC so that one name has one spelling."""
    if not isinstance(name, str) or not name.strip():
        raise InvalidArgumentError(f"a subject's name must be text, and not empty: got {name!r}")
    if len(name) > MAX_NAME:
        raise InvalidArgumentError(
            f"a subject's name may have {MAX_NAME} characters, not {len(name)}"
        )
    if storable(name) != name:
        raise InvalidArgumentError(f"the subject's name {name!r} is not valid Unicode text")
    return unicodedata.normalize("NFC", name)


def subject_names(names: object) -> list[str]:
    """Validate the names of some subjects, or of one."""
    is_list = isinstance(names, Iterable) and not isinstance(names, str)
    return [subject_name(name) for name in (names if is_list else [names])]  # type: ignore[attr-defined]


def gallery_name(name: str) -> str:
    """Validate the name of one of several galleries. It is safe in a path, a URL and SQL."""
    if not GALLERY_NAME.fullmatch(text("a gallery's name", name)):
        raise InvalidArgumentError(
            f"a gallery's name is 1 to 63 characters of a-z, 0-9, - and _, not {name[:80]!r}"
        )
    return name


def key(given: str) -> str:
    """Validate an access key that the caller has chosen. The error does not quote it."""
    if not re.fullmatch(r"[!-~]{1,256}", given := given.strip() if isinstance(given, str) else ""):
        raise InvalidArgumentError("a key is 1 to 256 ASCII letters, digits or punctuation marks")
    return given


def key_label(given: object) -> str | None:
    """Validate the words that tell a key from the others. A blank label is none."""
    label = "" if given is None else " ".join(text("label", given).split())
    if len(label) > _MAX_LABEL:
        raise InvalidArgumentError(f"a label may have {_MAX_LABEL} characters, not {len(label)}")
    return label or None


def folded(text: str) -> str:
    """Drop case and accents, so that a search for "zoe" finds Zoë."""
    letters = unicodedata.normalize("NFKD", storable(text).casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def plain(name: str) -> str:
    """Spell a name so that "Søren_Kier" and "soren kier" are the same."""
    return folded(name).translate(str.maketrans(PLAIN_LETTERS))


def text(name: str, value: object) -> str:
    """Validate an argument that is any text. The error does not quote it, as it may be a key."""
    if not isinstance(value, str):
        raise InvalidArgumentError(f"{name} must be text, not {type(value).__name__}")
    return storable(value)


def search_text(value: object) -> str | None:
    """Validate the text that names are searched for."""
    return None if value is None else text("containing", value)


def storable(text: str) -> str:
    """Escape what JSON or a database cannot hold: NUL, and half of a surrogate pair."""
    return text.encode("utf-8", "backslashreplace").decode().replace("\0", "\\x00")


def cell(text: str | None) -> str:
    """Escape a CSV cell, since a spreadsheet would run text that begins like a formula."""
    return f"'{text}" if text and text.lstrip(" ")[:1] in set("=+-@\t\r\n") else text or ""


def metadata(value: object) -> dict[str, Any]:
    """Validate a subject's metadata, which is a JSON object of modest size."""
    if not isinstance(value, Mapping):
        raise InvalidArgumentError(f"metadata must be a JSON object, not {type(value).__name__}")
    try:
        text = json.dumps(dict(value), allow_nan=False, ensure_ascii=False).encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise InvalidArgumentError(f"metadata must be plain JSON: {storable(str(error))}") from None
    checked: dict[str, Any] = json.loads(text)
    level: list[Any] = [checked]
    for _ in range(_DEPTH):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for items in inner for item in items if isinstance(item, dict | list)]
    if level or len(text) > MAX_METADATA:
        raise InvalidArgumentError(f"metadata may take {MAX_METADATA} bytes and {_DEPTH} levels")
    return checked


def threshold(value: object) -> float:
    """Validate a threshold on confidence."""
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InvalidArgumentError(f"threshold must be from 0 to 1, not {value!r}")
    return float(value)


def false_accept(value: object) -> float:
    """Validate a false-accept rate."""
    if not isinstance(value, Real) or not 0 < float(value) <= 0.5:
        raise InvalidArgumentError(
            f"the false-accept rate is a share above 0 and up to 0.5, such as 0.01, not {value!r}"
        )
    return float(value)


def positive(name: str, value: object) -> int:
    """Validate a whole number that must be 1 or more."""
    if not isinstance(value, Integral) or int(value) < 1:
        raise InvalidArgumentError(f"{name} must be a whole number, 1 or more, not {value!r}")
    return int(value)


def path(name: str, value: str | os.PathLike[str]) -> Path:
    """Validate a path. Python would take an empty one, as from an unset variable, to mean "."."""
    if not os.fspath(value):
        raise InvalidArgumentError(f"{name} is empty; for the current folder, write '.'")
    return Path(value)


def face_id(value: object) -> str:
    """Normalise a face's id to the lower-case text that the database stores."""
    return storable(str(value)).lower()


def id(kind: str, value: object) -> str:
    """Validate the id of a sighting, a stranger or a photo. The result is as the database has it."""
    return text(f"a {kind}'s id", value).strip().lower()


def ids(value: object) -> list[str]:
    """Validate the ids of some sightings, or of one."""
    if not isinstance(value, Iterable):
        raise InvalidArgumentError(f"sightings must be a list of ids, not {type(value).__name__}")
    return [id("sighting", each) for each in ([value] if isinstance(value, str) else value)]


def box(value: object) -> Box:
    """Validate a box."""
    if not isinstance(value, Box):
        raise InvalidArgumentError("box must be a Box(x, y, width, height)")
    return value


def sighting_state(value: object) -> str:
    """Validate the state of a sighting."""
    if value not in (states := get_args(SightingState)):
        raise InvalidArgumentError(f"state must be one of {', '.join(states)}, not {value!r}")
    return str(value)


def source(value: object) -> str:
    """Validate the name of where faces were seen."""
    name = text("source", os.fspath(value) if isinstance(value, os.PathLike) else value)
    if not name.strip():
        raise InvalidArgumentError(
            "source is empty; give a scanned folder, or another source's name"
        )
    return name


def remembered_source(remember: bool, given: object) -> str | None:
    """Validate the source of an `identify`, and return it, or None if nothing is to be remembered."""
    if given is not None and not remember:
        raise InvalidArgumentError("source goes with remember; without that, nothing is kept")
    if len(name := source("upload" if given is None else given)) > MAX_NAME:
        raise InvalidArgumentError(f"source must have at most {MAX_NAME} characters")
    return name if remember else None


class ReviewArguments(NamedTuple):
    """The arguments of `Gallery.review`."""

    sightings: list[str] | None
    stranger: str | None
    subject: str | None
    is_not: str | None
    ignore: bool
    leave_out: list[str]
    undo: bool


def review(*arguments: Any) -> ReviewArguments:
    """Validate the arguments of `Gallery.review`, which are given in the order of `ReviewArguments`."""
    sightings, stranger, subject, is_not, ignore, leave_out, undo = arguments
    if (sightings is None) == (stranger is None):
        raise InvalidArgumentError("say which faces are meant: give either sightings or stranger")
    if (subject is not None) + (is_not is not None) + bool(ignore) != 1:
        raise InvalidArgumentError(
            "say who they are: give exactly one of subject, is_not and ignore"
        )
    if sightings is not None and not (sightings := ids(sightings)):
        raise InvalidArgumentError("sightings is empty, so nothing was done")
    stranger = None if stranger is None else id("stranger", stranger)
    subject, is_not = (None if name is None else subject_name(name) for name in (subject, is_not))
    left_out = [] if leave_out is None else ids(leave_out)
    return ReviewArguments(sightings, stranger, subject, is_not, bool(ignore), left_out, bool(undo))


def something_to_forget(*choices: object) -> None:
    """Refuse a `forget` that chooses nothing, which would otherwise mean everything."""
    if all(each is None for each in choices):
        raise InvalidArgumentError("say what to forget: give sightings, stranger, source or before")
