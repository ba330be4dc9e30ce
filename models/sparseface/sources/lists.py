"""Read CSV lists of pictures and their subjects, as spreadsheets save them."""

import codecs
import csv
import io
import logging
import re
import unicodedata
from functools import partial
from pathlib import Path

from sparseface.errors import SourceError
from sparseface.sources.files import File, read_path, text_of
from sparseface.sources.listing import Listing

_SUBJECT_HEADINGS = ["subject", "person", "identity", "label", "name", "who", "class", "id"]
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SAMPLE = 200

log = logging.getLogger("sparseface")

_Rows = list[tuple[int, list[str]]]


def read_list(path: Path) -> Listing:
    """Read a CSV list. The column of paths is the one that names files, so no heading is needed."""
    text = _decode(path).replace("\0", "")
    readings = [
        (
            sum(
                _locate(path, cells[column]) is not None
                for _, cells in rows[:_SAMPLE]
                if len(cells) > max(column, 1)
            ),
            rows,
            column,
        )
        for rows in (_rows(text, delimiter) for delimiter in ",;\t|")
        for column in range(min(max((len(cells) for _, cells in rows), default=0), 50))
    ]
    found, rows, files = max(readings, key=lambda reading: reading[0], default=(0, [], 0))
    if not found:
        raise SourceError(
            f"{path} is not a list of faces: it needs a column of subjects and a "
            "column of pictures that exist, "
            f"with paths relative to {path.parent}"
        )
    first = next(
        i
        for i, (_, cells) in enumerate(rows)
        if _locate(path, _cell(cells, files))
        or (re.search(r"\.\w{3,4}$", _cell(cells, files)) and len(list(filter(None, cells))) > 1)
    )
    heading = rows[first - 1][1] if first else []
    subjects = _subject_column(path, heading, rows[first:], files)

    listing = Listing()
    for line, cells in rows[first:]:
        name, subject = _cell(cells, files), _cell(cells, subjects)
        if cells == heading:
            continue
        if not subject or not (picture := _locate(path, name)):
            reason = "it has no subject" if not subject else f"there is no file {name!r}"
            listing.skip(f"{text_of(path.name)}, line {line}", reason)
        else:
            file = File((text_of(name.replace("\\", "/")),), partial(read_path, picture))
            listing.add(subject.replace("\xa0", " "), file, file.name)
    return listing


def _decode(path: Path) -> str:
    data = path.read_bytes()
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    if b"\0" in data[:4]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    text = data.decode("utf-8-sig", "surrogateescape")
    foreign, native = (len(re.findall(kind, text)) for kind in ("[\udc80-\udcff]", "[\x80-\ud7ff]"))
    if not foreign:
        return text
    # Excel's plain "CSV" is in the system's code page, and its old Mac one ends lines with CR.
    page = "mac-roman" if b"\r" in data and b"\n" not in data else "cp1252"
    log.warning(
        "%r is not all UTF-8, so it is read as %s; if names look wrong, save it as UTF-8",
        path.name,
        page,
    )
    if native < foreign:
        return data.decode(page, "replace")
    return re.sub(
        "[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) & 0xFF]).decode(page, "replace"), text
    )


def _rows(text: str, delimiter: str) -> _Rows:
    reader = csv.reader(
        io.StringIO(text.rstrip("\x1a"), newline=""),
        delimiter=delimiter,
        skipinitialspace=True,
    )
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        return []
    return [(line, cells) for line, cells in rows if any(cells)]


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _locate(source: Path, cell: str) -> Path | None:
    for spelling in dict.fromkeys(
        unicodedata.normalize(form, each)
        for each in (cell, cell.replace("\\", "/"))
        for form in ("NFC", "NFD")
    ):
        try:
            if cell and (path := source.parent / spelling).is_file():
                return path
        except OSError:
            continue
    return None


def _subject_column(path: Path, heading: list[str], rows: _Rows, files: int) -> int:
    others = sorted({i for _, cells in rows for i, cell in enumerate(cells) if cell} - {files})
    if len(others) == 1:
        return others[0]
    titles = {_cell(heading, column).lower(): column for column in reversed(others)}
    for title in _SUBJECT_HEADINGS:
        if title in titles:
            return titles[title]
    raise SourceError(
        f'{path}: it is not clear which column has the subjects; put the heading "subject" above it'
    )
