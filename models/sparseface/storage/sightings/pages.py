"""Turn sightings into the pages of an export, which are JSON, and back.

A page has some pictures with all that belongs to them. Rows keep their keys, and name their subjects.
"""

import base64
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from sqlalchemy import Column, Connection, LargeBinary, Table, select

from sparseface.storage.schema import (
    embeddings,
    files,
    frames,
    pictures,
    portraits,
    rejections,
    sightings,
    subjects,
    visits,
)
from sparseface.storage.sightings.records import SightingRecords
from sparseface.storage.sightings.rows import Origin, State, Step

ExportPage: TypeAlias = dict[str, list[dict[str, Any]]]

_PICTURES = 500  # in a page
_TABLES = pictures, files, sightings, portraits, embeddings, rejections, visits, frames
_NUMBERS = {"origin": Origin, "state": State, "due": Step}


class ExportPages:
    """Reads and adds pages, within one transaction."""

    def __init__(self, connection: Connection, stored: SightingRecords) -> None:
        self._execute, self._stored = connection.execute, stored

    def after(self, picture: int) -> ExportPage | None:
        """Make the page of the next pictures after the one with this key, if there are any."""
        query = select(pictures.c.key).where(pictures.c.key > picture).order_by(pictures.c.key)
        if not self._stored.totals.last_key:
            return None
        if not (keys := self._execute(query.limit(_PICTURES)).scalars().all()):
            return None
        page, own = ExportPage(), select(sightings.c.key).where(sightings.c.picture.in_(keys))
        for table in _TABLES:
            column = table.c.get("picture", table.c.get("key"))
            belongs = table.c.sighting.in_(own) if column is None else column.in_(keys)
            rows = select(*map(_exported, table.c)).where(belongs).order_by(*table.primary_key)
            page[table.name] = [
                {name: _as_text(value) for name, value in row.items()}
                for row in self._execute(rows).mappings()
            ]
        return page

    def add(
        self, page: Mapping[str, Any], subject_key: Callable[[str], int], dimensions: int
    ) -> None:
        """Store a page in a new gallery. A damaged one raises one of Python's or SQLAlchemy's errors."""
        for table in _TABLES:
            rows = [_imported(table, row, subject_key) for row in page[table.name]]
            if table is embeddings and any(len(row["content"]) != 4 * dimensions for row in rows):
                raise ValueError("an embedding has the wrong length")
            self._stored.insert(table, rows)
        seen, totals = page[sightings.name], self._stored.totals
        if not len(seen) == len(page[portraits.name]) == len(page[embeddings.name]):
            raise ValueError("a sighting lacks its portrait or its embedding")
        keys = [row["key"] for row in [*page[pictures.name], *seen]]
        last_key = max(totals.last_key, *keys, *(row["stranger"] or 0 for row in seen))
        self._stored.set_totals(last_key=last_key, sightings=totals.sightings + len(seen))


def _exported(column: Column[Any]) -> Any:
    if column.name != "subject":
        return column
    return (
        select(subjects.c.name).where(subjects.c.key == column).scalar_subquery().label("subject")
    )


def _as_text(value: object) -> object:
    return base64.b64encode(value).decode() if isinstance(value, bytes) else value


def _imported(
    table: Table, row: Mapping[str, Any], subject_key: Callable[[str], int]
) -> dict[str, Any]:
    def value(column: Column[Any], given: Any) -> object:
        if given is None or column.name == "failure":
            return given
        if column.name == "subject":
            return subject_key(given)
        if isinstance(column.type, LargeBinary):
            return base64.b64decode(given, validate=True)
        return _NUMBERS.get(column.name, column.type.python_type)(given)

    return {column.name: value(column, row[column.name]) for column in table.c}
