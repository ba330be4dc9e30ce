"""Read CSV lists of pictures and their subjects, as spreadsheets save them."""

import codecs
import csv
import io
import logging
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from sparseface.errors import SourceError
from sparseface.runtime.sequences import spread
from sparseface.sources import code_pages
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
Read = Callable[[int], bytes]
Find = Callable[[str], Read | None]
"""Gives the way to read the file at a path that a list has, or None if there is no such file."""


class _Line(NamedTuple):
    number: int
    file: str
    subject: str


def read_list(path: Path) -> Listing:
    """Read a CSV list on the disk, whose paths are relative to its folder."""
    return parse_list(path.read_bytes(), path, partial(_on_disk, path.parent))


def _on_disk(folder: Path, name: str) -> Read | None:
    with suppress(OSError):
        if (path := folder / name).is_file():
            return partial(read_path, path)
    return None


def parse_list(data: bytes, path: Path, find: Find) -> Listing:
    """Parse a CSV list. The column of paths is the one that names files, so no heading is needed.

    Files are reached only through `find`. `path` serves to name the list in messages.
    """
    text = _decode(data).replace("\0", "")
    is_marked = data.startswith((codecs.BOM_UTF8, *(mark for mark, _ in _MARKS)))
    # Excel's plain "CSV" is in the system's code page, and its old Mac one ends lines with CR.
    western = code_pages.MAC if b"\r" in data and b"\n" not in data else code_pages.WESTERN
    locate = partial(_locate, find, [western, *code_pages.OTHERS])

    def count_files(rows: _Rows, column: int) -> int:
        paths = (cells[column] for _, cells in rows[:_SAMPLE] if len(cells) > max(column, 1))
        return sum(locate(each) is not None for each in paths)

    readings = [
        (count_files(rows, column), rows, column)
        for rows in (_rows(text, delimiter) for delimiter in ",;\t|")
        for column in range(min(max((len(cells) for _, cells in rows), default=0), 50))
    ]
    found, rows, files = max(readings, key=lambda reading: reading[0], default=(0, [], 0))
    if not found:
        raise SourceError(
            f"{path} is not a list of faces: it needs a column of subjects and a column of pictures "
            f"that exist, with paths relative to {path.parent}"
        )
    first = next(
        i
        for i, (_, cells) in enumerate(rows)
        if locate(_cell(cells, files))
        or (re.search(r"\.\w{3,4}$", _cell(cells, files)) and len(list(filter(None, cells))) > 1)
    )
    heading = rows[first - 1][1] if first else []
    subjects = _subject_column(path, heading, rows[first:], files)
    lines = [
        _Line(number, _cell(cells, files), _cell(cells, subjects))
        for number, cells in rows[first:]
        if cells != heading
    ]
    page = _code_page(path, find, lines, western)
    foreign = [line.subject for line in lines if not line.subject.isascii()]
    if foreign and all(map(code_pages.is_utf8_by_chance, foreign)) and not is_marked:
        raise _unknown_encoding(path, foreign[0])

    listing = Listing()
    for line in lines:
        name, subject = (_in_page(cell, page) for cell in (line.file, line.subject))
        if not subject or not (read := _locate(find, [page], line.file)):
            reason = "it has no subject" if not subject else f"there is no file {name!r}"
            listing.skip(f"{text_of(path.name)}, line {line.number}", reason)
        else:
            file = File((text_of(name.replace("\\", "/")),), read)
            listing.add(subject.replace("\xa0", " "), file, file.name)
    return listing


def _decode(data: bytes) -> str:
    """Decode a list that is Unicode. Bytes of a legacy code page stay in the text as surrogates."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    if b"\0" in data[:4]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    text = data.decode("utf-8-sig", "surrogateescape")
    foreign, native = (len(re.findall(kind, text)) for kind in ("[\udc80-\udcff]", "[\x80-\ud7ff]"))
    is_utf8 = native >= foreign or data.startswith(codecs.BOM_UTF8)
    return text if is_utf8 else data.decode("ascii", "surrogateescape")


def _code_page(source: Path, find: Find, lines: list[_Line], western: str) -> str:
    """Choose the code page in which most of the paths exist. Raise if that leaves a name in doubt."""
    paths = spread([line.file for line in lines if code_pages.is_undecoded(line.file)], _SAMPLE)
    names = list(filter(code_pages.is_undecoded, dict.fromkeys(line.subject for line in lines)))
    found = {
        page: sum(_locate(find, [page], each) is not None for each in paths)
        for page in (western, *code_pages.OTHERS)
    }
    likeliest = [page for page in found if found[page] == max(found.values())]
    readings = {tuple(code_pages.decoded(name, page) for name in names) for page in likeliest}
    if len(readings) == 1 and None not in readings.pop():
        return likeliest[0]
    as_western = [_in_page(name, western) for name in names]
    garbled = code_pages.first_garbled(as_western)
    if western in likeliest and garbled is None:
        warning = "%r is not all UTF-8, so it is read as %s; if names look wrong, save it as UTF-8"
        log.warning(warning, source.name, western)
        return western
    raise _unknown_encoding(source, garbled or as_western[0])


def _unknown_encoding(source: Path, name: str) -> SourceError:
    return SourceError(
        f"{source} is not in UTF-8, and does not show which code page it is in, so a name such as "
        f'{name!r} may be garbled. Save it as UTF-8; in Excel, choose "CSV UTF-8"',
        "unknown_encoding",
    )


def _in_page(cell: str, page: str) -> str:
    if not code_pages.is_undecoded(cell):
        return cell
    return (code_pages.decoded(cell, page) or re.sub("[\udc80-\udcff]", "\ufffd", cell)).strip()


def _rows(text: str, delimiter: str) -> _Rows:
    file = io.StringIO(text.rstrip("\x1a"), newline="")
    reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        return []
    return [(line, cells) for line, cells in rows if any(cells)]


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _locate(find: Find, pages: list[str], cell: str) -> Read | None:
    """Find the file that a cell names, in any of these code pages."""
    is_undecoded = code_pages.is_undecoded(cell)
    for spelling in dict.fromkeys(
        unicodedata.normalize(form, each)
        for text in ([*(_in_page(cell, page) for page in pages), cell] if is_undecoded else [cell])
        for each in (text, text.replace("\\", "/"))
        for form in ("NFC", "NFD")
    ):
        if cell and (read := find(spelling)):
            return read
    return None


def _subject_column(path: Path, heading: list[str], rows: _Rows, files: int) -> int:
    others = sorted({i for _, cells in rows for i, cell in enumerate(cells) if cell} - {files})
    headed = [i for i, title in enumerate(heading) if title.lower() == "subject" and i != files]
    if not others or (headed and not set(headed) & set(others)):
        empty = f'its column "{heading[headed[0]]}"' if headed else "the column beside the pictures"
        raise SourceError(f"{path}: {empty} is empty; write each picture's person there")
    if len(others) == 1:
        return others[0]
    titles = {_cell(heading, column).lower(): column for column in reversed(others)}
    for title in _SUBJECT_HEADINGS:
        if title in titles:
            return titles[title]
    raise SourceError(
        f'{path}: it is not clear which column has the subjects; put the heading "subject" above it'
    )
