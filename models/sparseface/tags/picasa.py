"""Picasa's faces, which it keeps in one `.picasa.ini` for each folder, and its contacts."""

import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from sparseface.tags import files
from sparseface.tags.areas import Area

INI_NAMES = ".picasa.ini", "picasa.ini"
CONTACTS_NAME = "contacts.xml"

_FACE = re.compile(r"rect64\(([0-9a-f]{1,16})\)\s*,\s*([0-9a-f]{1,16})")
_UNNAMED = {0, 2**64 - 1}


class Notes(NamedTuple):
    """One file of Picasa's: names by their ids, and lines of faces by the photos' `caseless` names."""

    contacts: dict[int, str]
    faces: dict[str, str]


def caseless(file_name: str) -> str:
    """Return what is the same in a file's name on Windows, macOS and Linux, in any locale."""
    if not file_name.isascii() and re.search("[\udc80-\udcff]", file_name):
        data = file_name.encode("utf-8", "surrogateescape")
        try:
            file_name = data.decode()
        except UnicodeDecodeError:  # If this guess is wrong, the name only matches no other.
            file_name = data.decode("cp1252", "surrogateescape")
    return unicodedata.normalize("NFC", file_name).casefold()


def read(path: Path) -> Notes:
    """Read a `.picasa.ini` or a `contacts.xml`. Sections and keys can repeat, and the last one counts."""
    data, notes, section = files.content_of(path), Notes({}, {}), ""
    if path.name.casefold() == CONTACTS_NAME:
        for contact in files.parsed(files.xml_text(data, path), path).iter("contact"):
            _add_contact(notes, contact.get("id", ""), contact.get("name", ""))
        return notes
    for line in re.split("[\r\n]", files.decoded(data)):
        line = line.strip("\0\x1a\ufeff \t")
        key, _, value = (each.strip() for each in line.partition("="))
        if line.startswith("[") and line.endswith("]"):
            section = caseless(line[1:-1].strip())
        elif section == "contacts2":
            _add_contact(notes, key, value.partition(";")[0])
        elif key.casefold() == "faces":
            notes.faces[section] = value
    return notes


def _add_contact(notes: Notes, id: str, name: str) -> None:
    if re.fullmatch("[0-9a-fA-F]{1,16}", id) and name.strip():
        notes.contacts[int(id, 16)] = name.strip()


def faces_in(line: str, path: Path) -> list[tuple[Area, int]]:
    """Return the area and the contact's id of each named face in a photo's line."""
    faces = []
    for part in filter(None, map(str.strip, line.lower().split(";"))):
        if not (face := _FACE.fullmatch(part)):
            raise files.bad_tags(path, f"the face {part[:60]!r} is damaged; restore the file")
        digits = face[1].zfill(16)  # Picasa drops the leading zeros.
        area = Area(*(int(digits[at : at + 4], 16) / 0xFFFF for at in range(0, 16, 4)))
        if (id := int(face[2], 16)) not in _UNNAMED:
            faces.append((area, id))
    return faces
