"""A gallery in either database, and ways to look behind its back."""

import shutil
import sqlite3
import subprocess
from contextlib import closing
from functools import partial
from pathlib import Path

from sparseface import (
    Gallery,
)
from sparseface.storage.schema import SIGHTING_TABLES, tables
from tests import drawn
from tests.postgresql import programs

FORMAT_1 = Path(__file__).parent / "format-1"
FORMAT_2 = Path(__file__).parent / "format-2"
FORMAT_3 = Path(__file__).parent / "format-3"
PROBES = [drawn.face(person, 9) for person in range(8)]


def contents(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


class Place:
    """A gallery of the drawn people, in either database."""

    def __init__(self, folder, database=None):
        self.folder, self.database = folder, database
        self.open = partial(Gallery.open, folder, database=database)
        self.build = partial(Gallery.build, path=folder, database=database)

    def answers(self):
        with self.open() as gallery:
            return gallery.identify(PROBES, explain=True)

    def rows(self):
        """All that PostgreSQL holds. SQLite's is among the folder's files."""
        if self.database is None:
            return b""
        import psycopg

        with psycopg.connect(self.database) as connection:
            queries = [f"SELECT * FROM sparseface_gallery.{table}" for table in tables.tables]
            queries.append("SELECT * FROM pg_stats WHERE schemaname = 'sparseface_gallery'")
            cells = [cell for query in queries for row in connection.execute(query) for cell in row]
        return b"".join(cell if isinstance(cell, bytes) else str(cell).encode() for cell in cells)

    def _connect(self):
        if self.database is None:
            return sqlite3.connect(self.folder / "gallery.db", isolation_level=None)
        import psycopg

        options = "-c search_path=sparseface_gallery"
        return psycopg.connect(self.database, autocommit=True, options=options)

    def execute(self, statement):
        """Behind sparseface's back."""
        with closing(self._connect()) as connection:
            connection.execute(statement)

    def value(self, query):
        with closing(self._connect()) as connection:
            return connection.execute(query).fetchone()[0]

    def as_format_2(self):
        """Take away the tables of sightings."""
        for table in reversed(SIGHTING_TABLES):
            self.execute(f"DROP TABLE {table.name}")
        self.execute("UPDATE gallery SET format = 2")

    def as_format_1(self):
        """Take away all that later formats added."""
        with self.open() as gallery:
            gallery.tune(features="pixels")  # It learns nothing.
        self.as_format_2()
        self.execute("DROP TABLE history")
        self.execute("DROP TABLE lessons")
        self.execute("UPDATE gallery SET format = 1")
        shutil.rmtree(self.folder / "cache")

    def back_up(self):
        """As an administrator would. Gives the function that restores the backup, in place."""
        if self.database is None:
            file = self.folder / "gallery.db"
            return partial(file.write_bytes, file.read_bytes())
        run = partial(subprocess.run, check=True, capture_output=True)
        dump = run([programs() / "pg_dump", "--format=custom", self.database]).stdout
        clean = ["--clean", "--schema=sparseface_gallery", "--single-transaction"]
        return partial(run, [programs() / "pg_restore", *clean, "-d", self.database], input=dump)

    def everything(self):
        return self.rows() + everything(self.folder)


def everything(folder):
    """The bytes of all the files in a folder."""
    return b"".join(contents(folder).values())
