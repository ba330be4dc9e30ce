"""The rules for what callers pass in."""

import json
import unicodedata
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from sparseface.errors import InvalidArgumentError

MAX_NAME = 500
MAX_METADATA = 65_536
_MAX_DEPTH = 32


def subject_name(name: object) -> str:
    """A subject's name in NFC, so that one name has one spelling."""
    if not isinstance(name, str) or not name.strip():
        raise InvalidArgumentError(f"a subject's name must be text, and not empty: got {name!r}")
    if len(name) > MAX_NAME:
        raise InvalidArgumentError(
            f"a subject's name may have {MAX_NAME} characters, not {len(name)}"
        )
    if storable(name) != name:
        raise InvalidArgumentError(f"the subject's name {name!r} is not valid Unicode text")
    return unicodedata.normalize("NFC", name)


def folded(text: str) -> str:
    """Without case or accents, so that a search for "zoe" finds Zoë."""
    letters = unicodedata.normalize("NFKD", storable(text).casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def storable(text: str) -> str:
    """Text that JSON and any database can hold: no NUL and no half of a surrogate pair."""
    return text.encode("utf-8", "backslashreplace").decode().replace("\0", "\\x00")


def metadata(value: object) -> dict[str, Any]:
    """A JSON object of modest size."""
    if not isinstance(value, Mapping):
        raise InvalidArgumentError(f"metadata must be a JSON object, not {type(value).__name__}")
    try:
        text = json.dumps(dict(value), allow_nan=False, ensure_ascii=False).encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise InvalidArgumentError(f"metadata must be plain JSON: {storable(str(error))}") from None
    checked: dict[str, Any] = json.loads(text)
    level: list[Any] = [checked]
    for _ in range(_MAX_DEPTH):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for items in inner for item in items if isinstance(item, dict | list)]
    if level or len(text) > MAX_METADATA:
        raise InvalidArgumentError(
            f"metadata may take {MAX_METADATA} bytes and {_MAX_DEPTH} levels"
        )
    return checked


def threshold(value: object) -> float:
    """A confidence."""
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InvalidArgumentError(f"threshold must be from 0 to 1, not {value!r}")
    return float(value)


def positive(name: str, value: object) -> int:
    """A whole number, 1 or more."""
    if not isinstance(value, Integral) or int(value) < 1:
        raise InvalidArgumentError(f"{name} must be a whole number, 1 or more, not {value!r}")
    return int(value)


def face_id(value: object) -> str:
    """An id as the database spells it."""
    return storable(str(value)).lower()
